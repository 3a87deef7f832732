"""The default back end among close relatives: a clade stands as its ancestor, and two ancestors are a pair."""
