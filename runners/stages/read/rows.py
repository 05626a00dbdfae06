"""What every later stage may ask of the rows, whatever they were read from."""

from dataclasses import dataclass, field

import numpy as np

from lib.geometry.space import Space
from runners.run.steps import Data, Steps


@dataclass(frozen=True, kw_only=True)
class Rows:
    n: int
    space: Space
    listed: list[Data]  # the steps that hold the ids and the skipped rows
    hashed: Data  # the step that stored the rows' hashes, if any did
    has_ids: bool
    id_type: str | None  # as in the summary
    are_hashed: bool = False  # their ids travel with their hashes
    skipped: int = 0
    skipping: dict[int, tuple[str, int]] = field(default_factory=dict)  # as in `Splits`
    # The rows of the report's scatter plot:
    drawn_rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    drawn_values: np.ndarray = field(default_factory=lambda: np.empty((0, 1)))

    def release(self, steps: Steps) -> None:
        """Free the disk of all that only the search for candidates needs."""
