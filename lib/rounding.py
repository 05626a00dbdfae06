"""Integer division that rounds up, and what counts as the rounding of floats."""

ROUNDING = 4e-6  # of a value near 1: what a few dozen operations leave in float32


def ceil_div(count: int, size: int) -> int:
    """Return how many groups of `size` it takes to hold `count` items."""
    return -(-count // size)


def round_up(count: int, multiple: int) -> int:
    return count + -count % multiple


def hash_groups(count: int, size: int) -> int:
    """Return how many groups keep `count` hashed items within `size` each, with room for chance."""
    return ceil_div(5 * count, 4 * size)
