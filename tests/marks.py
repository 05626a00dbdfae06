"""Share the cases of one test between `make test` and `make test-slow`."""

import pytest


def slow_after(count, cases):
    """The first `count` cases stay quick. Those after them often compile kernels of their own."""
    rows = [case if isinstance(case, tuple) else (case,) for case in cases]
    slow = [pytest.param(*row, marks=pytest.mark.slow) for row in rows[count:]]
    return [*(pytest.param(*row) for row in rows[:count]), *slow]
