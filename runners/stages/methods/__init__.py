"""The ways to find candidate edges. Each that --method can name is one entry of METHODS."""

from lib.errors import InputError
from runners.stages.methods.base import Method
from runners.stages.methods.grid import GRID
from runners.stages.methods.halo import HALO
from runners.stages.methods.prefixes import PREFIXES
from runners.stages.methods.projections import PIGEONHOLE, PROJECTIONS
from runners.stages.methods.sieve import SIEVE
from runners.stages.methods.sketch import SKETCH

METHODS = [HALO, SIEVE, GRID, PROJECTIONS, PIGEONHOLE, PREFIXES, SKETCH]


def method_named(name: str) -> Method:
    known = {method.name: method for method in METHODS}
    if name not in known:
        raise InputError(f"unknown method {name!r}: choose from {', '.join(known)}")
    return known[name]
