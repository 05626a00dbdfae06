"""Input under --metric precomputed: matrices, lists of pairs, and the --records of those."""
