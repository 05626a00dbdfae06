"""The maps from the values that were read to the points that kernels measure."""
