"""One sequence from the noisy reads of a molecule."""
