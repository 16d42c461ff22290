"""A program in the form that the interior point method works on, and the way back."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from esagg._solvers._program import LONGEST_SHORT, Program


@dataclass(frozen=True)
class StandardForm:
    """Minimise cost @ x over x >= 0, scaled. The rows come in three runs:

    1. Limits, one for each of the first `n_limits` columns: -x[j] + slope[j] * x[anchor[j]] >= rhs[j].
    2. Other inequalities, up to row `n_inequalities`: matrix @ x >= rhs.
    3. Equations.

    `matrix` holds runs 2 and 3. Its last `n_kept` columns are long ones, which stay in the Newton system.
    Anchors count from the first of those; a limit with no anchor has slope 0.
    """

    cost: np.ndarray
    matrix: csr_array
    rhs: np.ndarray
    slope: np.ndarray
    anchor: np.ndarray
    n_inequalities: int
    shared: np.ndarray  # of the kept columns
    columns: np.ndarray  # in the program
    rows: np.ndarray  # in the program; upper bounds count on from its last row
    row_scale: np.ndarray
    value_unit: float
    cost_unit: float

    @property
    def n_limits(self) -> int:
        return len(self.slope)

    @property
    def n_kept(self) -> int:
        return len(self.shared)

    def values(self, x: np.ndarray, program: Program) -> np.ndarray:
        values = program.lower.copy()
        values[self.columns] += x * self.value_unit
        return np.minimum(values, program.upper)

    def duals(self, y: np.ndarray, program: Program) -> np.ndarray:
        duals, own = np.zeros(len(program.rhs)), self.rows < len(program.rhs)
        duals[self.rows[own]] = (y * self.row_scale * self.cost_unit)[own]
        return duals


def standard_form(program: Program) -> StandardForm | None:
    """None where too little is left to iterate on, or a row cannot hold."""
    matrix, rhs = program.matrix, program.rhs - program.matrix @ program.lower
    span = program.upper - program.lower
    columns = np.flatnonzero(span > 0)
    # Rows that hold a variable at 0 (no sun, no capacity) leave no interior, so the variable goes.
    matrix = matrix[:, columns]
    single = np.flatnonzero((np.diff(matrix.indptr) == 1) & ~program.equal & (rhs == 0))
    at = matrix.indptr[single]
    free = np.ones(len(columns), bool)
    free[matrix.indices[at[matrix.data[at] < 0]]] = False
    matrix, columns = matrix[:, np.flatnonzero(free)], columns[free]
    empty = np.diff(matrix.indptr) == 0
    if len(columns) == 0 or (np.where(program.equal, np.abs(rhs), rhs)[empty] > 1e-9).any():
        return None

    bounded = np.flatnonzero(np.isfinite(span[columns]))
    bounds = csr_array((-np.ones(len(bounded)), bounded, np.arange(len(bounded) + 1)), (len(bounded), len(columns)))
    rows = np.concatenate([np.flatnonzero(~empty), len(rhs) + np.arange(len(bounded))])
    matrix = vstack([matrix, bounds], format="csr")[rows]
    rhs = np.concatenate([rhs, -span[columns[bounded]]])[rows]
    equal = np.concatenate([program.equal, np.zeros(len(bounded), bool)])[rows]

    kept = program.is_shared[columns] | (np.bincount(matrix.indices, minlength=len(columns)) > LONGEST_SHORT)
    limit_rows, limited, coefficient, slope, anchor = _limits(matrix, equal, kept)
    other_rows = np.setdiff1d(np.arange(len(rows)), limit_rows, assume_unique=True)
    if len(other_rows) == 0:
        return None
    other_rows = other_rows[np.argsort(equal[other_rows], kind="stable")]
    unlimited = ~kept
    unlimited[limited] = False
    column_order = np.concatenate([limited, np.flatnonzero(unlimited), np.flatnonzero(kept)])
    row_order = np.concatenate([limit_rows, other_rows])

    matrix = matrix[other_rows][:, column_order]
    largest = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    matrix.data /= np.repeat(largest, np.diff(matrix.indptr))
    matrix.sort_indices()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    row_scale = 1 / np.concatenate([-coefficient, largest])
    rhs, cost = rhs[row_order] * row_scale, program.cost[columns[column_order]]
    value_unit = _typical(rhs[len(limited) :][rhs[len(limited) :] > 0], otherwise=_typical(rhs))
    cost_unit = _typical(cost)
    return StandardForm(
        cost=cost / cost_unit,
        matrix=matrix,
        rhs=rhs / value_unit,
        slope=slope / -coefficient,
        anchor=np.maximum(np.cumsum(kept) - 1, 0)[anchor].astype(np.int32),
        n_inequalities=int((~equal).sum()),
        shared=program.is_shared[columns[kept]],
        columns=columns[column_order].astype(np.int32),
        rows=rows[row_order].astype(np.int32),
        row_scale=row_scale,
        value_unit=value_unit,
        cost_unit=cost_unit,
    )


def _typical(values: np.ndarray, otherwise: float = 1.0) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else otherwise


def _limits(matrix: csr_array, equal: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, ...]:
    """Rows that limit one short column by at most one kept column, and no column twice."""
    counts = np.diff(matrix.indptr)
    rows = np.flatnonzero(~equal & (counts <= 2))
    one, other = matrix.indptr[rows], matrix.indptr[rows + 1] - 1
    swap = kept[matrix.indices[one]]
    own, anchor = np.where(swap, other, one), np.where(swap, one, other)
    fits = ~kept[matrix.indices[own]] & (matrix.data[own] < 0) & ((own == anchor) | kept[matrix.indices[anchor]])
    limited, chosen = np.unique(matrix.indices[own[fits]], return_index=True)
    rows, own, anchor = rows[fits][chosen], own[fits][chosen], anchor[fits][chosen]
    return rows, limited, matrix.data[own], np.where(own == anchor, 0.0, matrix.data[anchor]), matrix.indices[anchor]
