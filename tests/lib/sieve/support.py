import pytest

from tests.reference import SCIPY_NAMES

# Each metric has kernels of its own, which take seconds to compile.
METRICS = [
    pytest.param(name, marks=() if name == "l2" else pytest.mark.slow) for name in SCIPY_NAMES
]
