"""`python pandas_groups.py PLACES.parquet OUT.parquet KM`: the loop that --group-by replaces."""

import sys

import numpy as np
import pandas as pd
from sklearn.cluster import DBSCAN

_EARTH_KILOMETRES = 6371.0088


def main(path: str, out: str, kilometres: float) -> None:
    frame = pd.read_parquet(path)
    places, labels = np.radians(frame[["lat", "lon"]].to_numpy()), np.empty(len(frame), np.int64)
    model, used = DBSCAN(kilometres / _EARTH_KILOMETRES, min_samples=1, metric="haversine"), 0
    for rows in frame.groupby("user").indices.values():
        labels[rows] = used + model.fit_predict(places[rows])
        used = labels[rows].max() + 1
    pd.DataFrame({"label": pd.factorize(labels)[0]}).to_parquet(out)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
