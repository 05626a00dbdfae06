"""Forests of wide rows in less than quadratic time, with a known chance of missing a pair.

`projection` turns rows into sketches, `keys` samples their bits, and `search` compares those that
share a key. `places` and `forest` bring the rows together and weigh them. `bound` has the chance of
a miss, and `costs` chooses the design. docs/methods/sketches.md has the proof.
"""
