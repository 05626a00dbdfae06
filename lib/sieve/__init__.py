"""The sieve: the exact tree of wide rows, from a draft tree and one cheap look at every pair.

`draft` makes a tree, `leaf_order` orders the rows by it, `sweep` finds the pairs that could improve
it, and `tree` puts these together. docs/methods/sieve.md has the proofs.
"""
