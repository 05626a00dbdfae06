"""Choosing columns: the features, the ids, and those that nobody means to cluster on."""
