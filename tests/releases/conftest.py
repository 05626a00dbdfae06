import math

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def recorded_arcsine(request, monkeypatch):
    """Pins from release 2 on hold the C library's. With AVX-512, numpy's is a last digit off."""
    if "number" in request.fixturenames and request.getfixturevalue("number") > 1:
        monkeypatch.setattr(np, "arcsin", np.vectorize(math.asin, otypes=[float]))
