"""What scikit-learn expects of any clusterer. None of it needs scikit-learn to be installed."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

import numpy as np

from lib.errors import InputError, WrongType
from lib.formats.arrays import in_row_order, is_sparse, named_columns, text_of
from lib.geometry.arrays import as_table
from lib.kinds.scikit_learn import is_pairwise

Self = TypeVar("Self", bound="Clusterer")

_signature = cache(inspect.signature)  # reading one takes as long as a small fit


class Clusterer:
    """A subclass stores its parameters as they were given, and checks them in `fit`."""

    labels_: np.ndarray
    metric: str

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _parameters(type(self))}

    def set_params(self: Self, **params: Any) -> Self:
        for name, value in params.items():
            if name not in self.get_params():
                raise ValueError(f"{type(self).__name__} has no parameter {name!r}")
            setattr(self, name, value)
        return self

    def fit(self: Self, X: Any, y: object = None) -> Self:
        raise NotImplementedError

    def fit_predict(self, X: Any, y: object = None) -> np.ndarray:
        return self.fit(X).labels_

    def _begin_fit(self, X: Any, columns: int) -> None:
        """Forget an earlier fit, and note the columns of this one."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.n_features_in_ = columns
        if (names := _feature_names(X)) is not None:
            self.feature_names_in_ = names

    def _check_fitted(self) -> None:
        if "labels_" in vars(self):
            return
        try:
            from sklearn.exceptions import NotFittedError as Error
        except ImportError:
            Error = AttributeError
        raise Error(f"this {type(self).__name__} is not fitted yet: call fit first")

    def _check_features(self, X: Any, columns: int) -> None:
        """Refuse other columns than those of `fit`. scikit-learn's checks ask for these words."""
        names, fitted = _feature_names(X), getattr(self, "feature_names_in_", None)
        if names is not None and fitted is not None and [*names] != [*fitted]:
            raise InputError(f"X has the columns {[*names]}, and fit was given {[*fitted]}")
        if columns != self.n_features_in_:
            expected = f"{type(self).__name__} is expecting {self.n_features_in_} features as input"
            raise InputError(f"X has {columns} features, but {expected}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of an earlier release lacks the later parameters.
        parameters = _parameters(type(self))
        vars(self).update({name: each.default for name, each in parameters.items()} | state)

    def __repr__(self) -> str:
        defaults = _parameters(type(self))
        changed = (
            f"{k}={v!r}" for k, v in self.get_params().items() if v is not defaults[k].default
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags  # only scikit-learn calls this

        return Tags(
            estimator_type="clusterer",
            target_tags=TargetTags(required=False),
            input_tags=InputTags(pairwise=is_pairwise(self.metric)),
        )


def _parameters(estimator: Any) -> Mapping[str, inspect.Parameter]:
    return _signature(estimator).parameters


def as_square(matrix: Any) -> Any:
    matrix = matrix if is_sparse(matrix) else as_table(in_row_order(matrix))
    if matrix.shape != (matrix.shape[0],) * 2:
        found = f"found {matrix.shape}: give pairs to cluster"
        raise InputError(f"a matrix of distances is square, {found}")
    return matrix


def check_numbers(table: np.ndarray) -> None:
    """Refuse cells that can be no real numbers, as scikit-learn's checks expect."""
    if table.dtype.kind == "c":
        raise InputError("Complex data not supported: give real numbers")
    kinds = {*map(type, table.flat)} if table.dtype == object else set()
    for kind in kinds & {dict, list, set, tuple}:
        raise WrongType(f"each argument must be a string or a number, not a {kind.__name__}")


def as_numbers(table: np.ndarray) -> np.ndarray:
    """Return a table of real numbers, with NaN for what is masked or null."""
    check_numbers(table)
    if table.dtype.kind in "biuf" and not np.ma.is_masked(table):
        return table
    if table.dtype.kind in "mM":
        raise InputError("expected real numbers, found times: divide them by a unit")
    cells = np.ma.getdata(table)
    try:
        try:
            numbers = cells.astype(np.float64)
        except TypeError:  # pandas has nulls of its own
            numbers = np.array([float(text_of(cell) or "nan") for cell in cells.flat])
    except ValueError as error:
        raise InputError(f"expected real numbers: {error}") from None
    return np.where(np.ma.getmaskarray(table), np.nan, numbers.reshape(table.shape))


def _feature_names(X: Any) -> np.ndarray | None:
    """As in scikit-learn, columns have names only if all of those are text."""
    names = [*X.columns] if hasattr(X, "iloc") and X.ndim == 2 else None
    names = [name for name, _ in named_columns(X) or ()] if names is None else names
    return np.array(names, object) if names and all(isinstance(n, str) for n in names) else None
