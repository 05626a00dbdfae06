"""What the page shows of the tables that --previous writes."""

from typing import Any, NamedTuple

import numpy as np

from lib.arrow import compute, numbers_of, one_array, string_array

_LINES = 1000  # of each table


class Changes(NamedTuple):
    """The tables `changes` and `row_changes`, in Arrow and with ids as text."""

    clusters: Any
    rows: Any

    def numbers(self, cut: str) -> np.ndarray:
        """Return the clusters that changed, or that a row came to."""
        own = (_of_cut(table, cut)["cluster"].drop_null() for table in self)
        numbers = np.unique(np.concatenate([numbers_of(one_array(c), np.int64) for c in own]))
        return numbers[numbers >= 0]

    def of_rows(self, cut: str, ids: list[str]) -> list[str | None]:
        """Return for each id whether its row is new or has moved."""
        rows = _of_cut(self.rows, cut)
        rows = rows.filter(compute.is_in(rows["id"], string_array(ids).cast("string")))
        found = dict(zip(rows["id"].to_pylist(), rows["change"].to_pylist(), strict=True))
        return [found.get(id_) for id_ in ids]

    def first_lines(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        """Return the changes of the largest clusters, and the first of those of rows."""
        sizes = compute.max_element_wise(self.clusters["size"], self.clusters["previous_size"])
        order = compute.array_sort_indices(sizes, order="descending")[:_LINES]
        return self.clusters.take(order).to_pylist(), self.rows[:_LINES].to_pylist()


def _of_cut(table: Any, cut: str) -> Any:
    return table.filter(compute.equal(table["cut"], cut))
