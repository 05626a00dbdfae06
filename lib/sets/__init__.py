"""Sets under Jaccard's distance. docs/methods/prefixes.md has the method and its proof.

text.py        normalizes text, by the tables of unicode.py
tokens.py      turns texts and lists into sets of 64-bit tokens
batch.py       holds many such sets
prefixes.py    finds the lists of rows that could be near each other
bitmaps.py     rules out most pairs of a list, by a few bits a token
pairs.py       verifies the others one by one
clumps.py      unites the lists in which most pairs are near
departures.py  writes a clump's sets briefly, and prim.py builds its tree from that
forest.py      does all of that for the sets of one task
"""
