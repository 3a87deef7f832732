"""Questions about alignments: accuracy, agreement, significance and the effect of penalties."""
