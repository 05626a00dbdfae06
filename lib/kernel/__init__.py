"""The unit step's kernels: the tree of the points that one task holds."""
