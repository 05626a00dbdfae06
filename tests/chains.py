"""The rules of --previous in plain Python, and random batches to try them on."""

import numpy as np


class Chain:
    """One cut through the days. A day is a dict from id to group, or -1, in the order of rows."""

    def __init__(self):
        self.clusters, self.unused = {}, 0  # for each number, its ids in their day's order

    def follow(self, day):
        """The day's labels, and its changes as (cluster, change, size, previous_size, other)."""
        groups = {}
        for id, group in day.items():
            if group >= 0:
                groups.setdefault(group, []).append(id)
        heirs = {
            number: next((day[id] for id in ids if day.get(id, -1) >= 0), None)
            for number, ids in self.clusters.items()
        }
        was_in = {id: number for number, ids in self.clusters.items() for id in ids}
        claims = {}
        for number in sorted(heirs):
            claims.setdefault(heirs[number], []).append(number)
        changes = [(n, "vanished", 0, len(self.clusters[n]), -1) for n in claims.get(None, ())]
        numbers = {}
        for group, ids in groups.items():
            if group in claims:
                numbers[group], *others = claims[group]
                changes += [(n, "merged", 0, len(self.clusters[n]), numbers[group]) for n in others]
                if (before := len(self.clusters[numbers[group]])) != len(ids):
                    kind = "grown" if len(ids) > before else "shrunk"
                    changes.append((numbers[group], kind, len(ids), before, -1))
            else:
                numbers[group], self.unused = self.unused, self.unused + 1
                source = min((was_in[id] for id in ids if id in was_in), default=-1)
                kind = "new" if source < 0 else "split"
                changes.append((numbers[group], kind, len(ids), 0, source))
        self.clusters = {numbers[group]: ids for group, ids in groups.items()}
        return [numbers.get(group, -1) for group in day.values()], sorted(changes)


EVENTS = ("append", "insert", "remove", "edit", "reorder", "nothing")


def next_day(rows, event, make, rng):
    """`rows` is a list of (id, values). `make` gives a new one."""
    rows, count = list(rows), int(rng.integers(1, 2 + len(rows) // 8))
    for _ in range(0 if event == "nothing" else count):
        id, values = make()
        values = rows[rng.integers(len(rows))][1] if rng.random() < 0.2 else values
        rows.insert(len(rows) if event == "append" else rng.integers(len(rows)), (id, values))
    for at in rng.choice(len(rows), 3, replace=False) if event == "edit" else ():
        rows[at] = (rows[at][0], make()[1])
    for _ in range(3 if event == "remove" else 0):
        del rows[rng.integers(len(rows))]
    return [rows[at] for at in rng.permutation(len(rows))] if event == "reorder" else rows


def row_maker(d, rng):
    """Small whole numbers near a few centres, so that distances tie and rows repeat."""
    centres, ids = rng.integers(1, 4, (6, d)), iter(range(10**6))

    def make():
        values = centres[rng.integers(len(centres))].copy()
        changed = rng.random(d) < 2.5 / d
        values[changed] = rng.integers(0, 4, changed.sum())
        return f"r{next(ids)}", np.append(values[:-1], max(1, values[-1]))

    return make


def as_csv(rows, with_ids=True):
    header = ["name"] * with_ids + [f"c{column}" for column in range(len(rows[0][1]))]
    lines = ([id] * with_ids + values.tolist() for id, values in rows)
    return "".join(",".join(map(str, line)) + "\n" for line in (header, *lines))
