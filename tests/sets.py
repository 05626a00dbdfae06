"""Jaccard's forest by Python's own sets, and awkward sets and texts to ask about."""

import unicodedata
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array

from tests.reference import kruskal

SET_SHAPES = ("baskets", "mutants", "clumps", "footer", "nested")
_WORDS = [
    *("the", "The", "THE", "of", "a_b", "12", "x9", "incomprehensibility", "abcdefgh", "abcdefghi"),
    *(
        "Straße",
        "STRASSE",
        "\ufb01n",
        "fin",
        "\uff26IN",
        "café",
        "cafe\u0301",
        "ΟΔΟΣ",
        "οδος",
        "Ёж",
    ),
    *("हिन्दी", "हनद", "عَرَبِيّ", "東京", "トウ", "\uff84\uff73", "ไทย", "한글", "½", "²", "İ", "ǰ"),
    *("\U0001d400", "\U00020000"),
]
_GAPS = [" ", " ", " ", ", ", "\n", "—", "\u00a0", " 🙂 ", '"', "…", "\0", "\r\n"]


def shingles_of(text, how):
    unit, _, length = how.partition(":")
    text, length = unicodedata.normalize("NFKC", text).casefold(), int(length)
    runs = groupby(text, lambda c: c == "_" or unicodedata.category(c)[0] in "LMN")
    units = ["".join(run) for is_word, run in runs if is_word] if unit == "words" else list(text)
    starts = range(max(1, len(units) - length + 1))
    return {tuple(units[at : at + length]) for at in starts} if units else {text}


def set_forest(sets, limit, groups=None):
    numbers = {}
    columns = [numbers.setdefault(item, len(numbers)) for own in sets for item in set(own)]
    sizes = np.array([len(set(own)) for own in sets])
    shape, bounds = (len(sets), len(numbers) + 1), np.append(0, sizes.cumsum())
    table = csr_array((np.ones(len(columns), int), np.array(columns, int), bounds), shape)
    u, v = np.triu_indices(len(sets), 1)
    shared = (table @ table.T).toarray()[u, v]
    union = sizes[u] + sizes[v] - shared
    weights = (union - shared) / np.maximum(union, 1)
    if groups is not None:
        weights[np.array(groups)[u] != np.array(groups)[v]] = np.inf
    return kruskal(weights, range(len(sets)), limit)


def awkward_sets(shape, n, seed):
    """Lists of integers, with repeats. Some are empty, and some are equal."""
    rng = np.random.default_rng(seed)

    def fresh(count):
        return rng.integers(-(2**40), 2**40, count).tolist()

    def mutant(items, share):
        kept = [item for item in items if rng.random() > share]
        return kept + rng.integers(0, 400, rng.binomial(len(items), share)).tolist()

    if shape == "baskets":
        sets = [rng.integers(0, 14, rng.integers(0, 9)).tolist() for _ in range(n)]
    elif shape == "mutants":
        sets = [fresh(size) for size in (1, 5, 10, 40, 90, 300)]
        while len(sets) < n:
            sets.append(mutant(sets[rng.integers(len(sets))], rng.random() / 5))
    elif shape == "clumps":
        pages = [page := fresh(260), page[:230] + fresh(30), fresh(130)]
        sets = [mutant(pages[rng.integers(3)], rng.choice([0.004, 0.03])) for _ in range(n)]
    elif shape == "footer":
        footer = fresh(200)
        sets = [fresh(rng.integers(0, rng.choice([12, 90]))) + footer for _ in range(n)]
    else:  # many pairs are exactly at a threshold, and sizes are beyond what 8 bits hold
        items = fresh(700)
        sets = [items[: 5 * rng.integers(0, 140)] for _ in range(n)]
    for row in rng.integers(n, size=n // 10):
        sets[row] = sets[rng.integers(n)][::-1] if row % 4 else []
    return [sets[row] for row in rng.permutation(n)]


def awkward_texts(n, seed):
    rng = np.random.default_rng(seed)
    rows = [[], [], ["?!"], ["?!"], ["!?"], [" "], ["🙂"], ["# of"], ["a" * 63], ["a" * 64]]
    while len(rows) < n:
        words = _WORDS[: rng.choice([10, len(_WORDS)])]
        gaps = _GAPS[: rng.choice([5, len(_GAPS)])]
        new = [
            words[rng.integers(len(words))] + gaps[rng.integers(len(gaps))]
            for _ in range(rng.integers(1, 40))
        ]
        old, at = rows[rng.integers(len(rows))], rng.integers(40)
        rows.append(new if rng.random() < 0.3 else [*old[:at], *new[:1], *old[at + 1 :]])
    return ["".join(rows[row]) for row in rng.permutation(n)]


def fingerprints(n, bits, density, seed):
    rng = np.random.default_rng(seed)
    rows = rng.random((n, bits)) < density
    for row in range(5, n):
        inherited = rng.random(bits) < rng.choice([0, 0.7, 0.95, 1])
        rows[row, inherited] = rows[rng.integers(row), inherited]
    rows[:2] = False
    return rng.permutation(rows)
