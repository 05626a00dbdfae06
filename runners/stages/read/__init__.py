"""Read the input, or a stored tree, into the work folder."""
