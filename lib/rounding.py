"""Integer division that rounds up."""


def ceil_div(count: int, size: int) -> int:
    """Return how many groups of `size` it takes to hold `count` items."""
    return -(-count // size)


def round_up(count: int, multiple: int) -> int:
    return count + -count % multiple


def hash_groups(count: int, size: int) -> int:
    """Return how many groups keep `count` hashed items within `size` each, with room for chance."""
    return ceil_div(5 * count, 4 * size)
