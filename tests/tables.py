"""A user's table, and what pandas and scikit-learn make of it."""

import numpy as np
import pandas as pd
from sklearn.cluster import DBSCAN


def users_table(n=300, seed=0):
    """Clumps on a line, in a table whose other columns have ties and nulls."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"name": [f"row {row}" for row in rng.permutation(n)]})
    frame["x"], frame["y"] = rng.integers(n // 4, size=n) + rng.random(n) / 4, rng.random(n) / 4
    frame["site"] = rng.choice(["north", "south", "east"], n, p=[0.7, 0.2, 0.1])
    frame["score"] = np.where(rng.random(n) < 0.3, np.nan, rng.integers(-2, 3, n) / 2)
    frame["text"] = [
        None if k < 1 else "é" * (k % 4) + "x" * (k // 4) for k in rng.integers(9, size=n)
    ]
    frame["seen"] = pd.Timestamp("2024-12-30") + pd.to_timedelta(rng.integers(99, size=n), "h")
    return frame


def labels_by_dbscan(frame, distance=0.5, min_size=1, by=None):
    groups = frame.groupby(by, dropna=False).ngroup() if by else np.zeros(len(frame))
    points = np.column_stack([frame[["x", "y"]], 1e3 * groups])
    labels = pd.Series(DBSCAN(distance, min_samples=1).fit_predict(points))
    return pd.factorize(labels.where(labels.map(labels.value_counts()) >= min_size))[0]


def keepers_by_pandas(frame, labels, rule):
    """For each row, the place of the row that is kept for it."""
    how, _, column = rule.partition(":")
    rows = pd.DataFrame({"label": labels, "row": range(len(frame)), "rank": 0})
    if column:
        rows["rank"] = (frame[column].str.len() if how == "longest" else frame[column]).to_numpy()
    ranked = rows.sort_values(["rank", "row"], ascending=[how == "min", True], na_position="last")
    best = ranked.groupby("label")["row"].first()
    return np.where(labels < 0, rows["row"], best[labels])
