import math

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def recorded_arcsine(monkeypatch):
    """Use the C library's, as the pins did. With AVX-512 numpy has its own, a last digit off."""
    monkeypatch.setattr(np, "arcsin", np.vectorize(math.asin, otypes=[float]))
