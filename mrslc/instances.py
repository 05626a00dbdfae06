"""The paper's hard inputs, and an easy one. Each function returns a float64 array of n rows."""

from lib.instances import connectivity, cycles, hamming_connectivity, line, shapes

__all__ = ["connectivity", "cycles", "hamming_connectivity", "line", "shapes"]
