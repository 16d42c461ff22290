"""A program as plain arrays, which is all that a solver sees, and what a solver makes of it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from esagg.errors import SolveError

LONGEST_SHORT = 12  # entries in a column. Eliminating a column joins all of its rows to each other.
CUT_SHORT = ("time limit", "interrupted")


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x + offset, where matrix @ x >= rhs (= in rows marked `equal`) and lower <= x <= upper."""

    cost: np.ndarray
    matrix: csr_array
    rhs: np.ndarray
    equal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    offset: float = 0.0
    integer: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # positions of columns
    shared: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # of those that reach into every block
    negligible: float = 0.0  # An optimum of 0 has no relative gap, so a bracket this narrow around 0 counts as closed.

    @classmethod
    def from_linopy(cls, arrays: Any) -> Self:
        """From a linopy model's `matrices`, with rows and columns in their order."""
        sign = np.where(arrays.sense == "<", -1.0, 1.0)
        matrix = csr_array((0, len(arrays.c)) if arrays.A is None else arrays.A)
        matrix.data *= np.repeat(sign, np.diff(matrix.indptr))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return cls(arrays.c, matrix, sign * arrays.b, arrays.sense == "=", arrays.lb, arrays.ub)

    def with_rows(self, kept: np.ndarray) -> Self:
        return replace(self, matrix=self.matrix[kept], rhs=self.rhs[kept], equal=self.equal[kept])

    @property
    def is_shared(self) -> np.ndarray:
        return np.bincount(self.shared, minlength=len(self.cost)) > 0

    @property
    def column_lengths(self) -> np.ndarray:
        return np.bincount(self.matrix.indices, minlength=len(self.cost))

    @property
    def largest_in_rows(self) -> np.ndarray:
        """The size of each row's largest entry, or 1 for an empty row."""
        largest = np.maximum.reduceat(np.abs(np.append(self.matrix.data, 0)), self.matrix.indptr[:-1])
        return np.where(np.diff(self.matrix.indptr) > 0, largest, 1.0)


@dataclass(frozen=True)
class Solution:
    """`cost` is that of `values`, and no solution costs less than `bound`.

    A solver's own `status` is "optimal", "time limit", or its word for a failure. The check turns "optimal" into
    "proven" or "within tolerance". `residuals` are then the worst violations of a row and of a reduced cost.
    """

    status: str
    solver: str
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    duals: np.ndarray = field(default_factory=lambda: np.empty(0))
    cost: float = np.inf
    bound: float = -np.inf
    residuals: tuple[float, float] = (0.0, 0.0)


def relative_gap(lower: float, upper: float, negligible: float = 0.0) -> float:
    """The bracket's width as a share of `upper`. Bounds that cross are an error."""
    if lower > upper:
        raise SolveError(
            f"The lower bound {lower:.17g} lies above the upper bound {upper:.17g}, so one of them is false. "
            "Look for costs or sizes that are many orders of magnitude apart, and please report this."
        )
    if is_closed(lower, upper, 0.0, negligible):
        return 0.0
    return (upper - lower) / abs(upper) if np.isfinite(upper) and upper != 0 else np.inf


def is_closed(lower: float, upper: float, gap: float, negligible: float = 0.0) -> bool:
    """Whether the bracket is no wider than `gap` of any optimum inside it."""
    allowed = negligible if lower <= 0 <= upper else gap * min(abs(lower), abs(upper))
    return bool(np.isfinite(upper - lower) and upper - lower <= allowed)
