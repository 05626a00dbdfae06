"""The five norms that compiled kernels measure by. Each kind of row names one of them."""

L2, L1, LINF, HAMMING, JACCARD = range(5)
BITWISE = (HAMMING, JACCARD)  # their points are words of bits, and no coordinates

MOST_TREE_DIMENSIONS = 32  # above this, no kd-tree is tried: rows go to the sieve as they are

# Beyond these, a squared difference leaves the range in which float64 keeps its digits.
LARGEST_VALUE = 1e150
SMALLEST_L2_DISTANCE = 1e-150
