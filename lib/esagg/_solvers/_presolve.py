"""Restate a program so that every column has a finite lower bound and room to move, and find the way back.

All is read from the matrix. Nothing rests on it: solutions are checked on the program as it was given.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from esagg._solvers._program import LONGEST_SHORT, Program

Vectors = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, duals and reduced costs
Undo = Callable[[np.ndarray, np.ndarray, np.ndarray], Vectors]
Step = tuple[Program, Undo] | None

_SWEEPS = 5  # A store that can never charge would take one for each of its steps.
_SHARED_FROM = 60  # entries in a column, which then counts as reaching into every block
_FAR = 100  # times a typical right-hand side
_MOST_FILL = 100_000  # entries that eliminating one free column may add


class Presolved:
    def __init__(self, given: Program) -> None:
        self.program = given
        self._undoing: list[Undo] = []
        self._tidy()
        while self._take(_free_columns_eliminated):
            pass
        self._take(_bounded_below)
        self._tidy()
        self._take(_single_rows_as_bounds)
        shared = np.flatnonzero(self.program.column_lengths >= _SHARED_FROM)
        self.program = replace(self.program, shared=shared, negligible=given.negligible)

    @property
    def looks_infeasible(self) -> bool:
        """Whether a row is left that contradicts the bounds."""
        program, (least, most) = self.program, _activity_range(self.program)
        is_out_of_reach = (most < program.rhs) | (program.equal & (least > program.rhs))
        return bool((is_out_of_reach | (np.diff(program.matrix.indptr) == 1)).any())

    def _tidy(self) -> None:
        for _ in range(_SWEEPS):
            if not sum(map(self._take, (_single_rows_as_bounds, _settled_rows_gone, _settled_columns_gone))):
                return

    def _take(self, step: Callable[[Program], Step]) -> bool:
        if taken := step(self.program):
            self.program = taken[0]
            self._undoing.append(taken[1])
        return bool(taken)

    def restored(self, values: np.ndarray, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        vectors = values.copy(), duals, self.program.cost - self.program.matrix.T @ duals
        for undo in reversed(self._undoing):
            vectors = undo(*vectors)
        return vectors[:2]


def _slack(size: np.ndarray) -> np.ndarray:
    """By how much data may contradict itself, as where a minimum exceeds its maximum in the last digits."""
    return 1e-9 + 1e-12 * np.abs(size)


def _spread(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    spread = np.zeros(len(kept))
    spread[kept] = values
    return spread


def _single_rows_as_bounds(program: Program) -> Step:
    """Rows that contradict each other stay, so that they can be blamed."""
    matrix = program.matrix
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1).astype(np.int32)
    column, entry = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    bound, sides = program.rhs[rows] / entry, (program.equal[rows] | (entry > 0), program.equal[rows] | (entry < 0))
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, column[sides[0]], bound[sides[0]])
    np.minimum.at(upper, column[sides[1]], bound[sides[1]])
    sound = lower <= upper + _slack(upper)
    lower, upper = np.where(sound, lower, program.lower), np.where(sound, upper, program.upper)
    kept = np.ones(len(program.rhs), bool)
    kept[rows] = ~sound[column]
    if kept.all():
        return None
    tightest = []
    for side, limit in zip(sides, (lower, upper), strict=True):
        at = np.flatnonzero(side & sound[column] & (bound == limit[column]))
        setter = np.full(len(lower), -1)
        setter[column[at]] = at
        at = setter[setter >= 0]
        tightest.append((rows[at], column[at], entry[at]))

    def undo(values: np.ndarray, duals: np.ndarray, reduced: np.ndarray) -> Vectors:
        duals = _spread(duals, kept)
        for (row, column, entry), part in zip(tightest, (np.maximum, np.minimum), strict=True):
            taken = part(reduced[column], 0)
            duals[row] += taken / entry
            reduced[column] -= taken
        return values, duals, reduced

    return replace(program.with_rows(kept), lower=lower, upper=np.maximum(lower, upper)), undo


def _activity_range(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each row's left side can be within the bounds."""
    matrix = program.matrix
    rising, falling = (
        csr_array((part(matrix.data, 0), matrix.indices, matrix.indptr), matrix.shape)
        for part in (np.maximum, np.minimum)
    )
    lower, upper = program.lower.clip(-1e200), program.upper.clip(max=1e200)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


def _settled_rows_gone(program: Program) -> Step:
    """Rows that always hold, and rows that hold only with each column at a bound, which leaves no interior."""
    (least, most), rhs, is_empty = _activity_range(program), program.rhs, np.diff(program.matrix.indptr) == 0
    at_most = (most <= rhs) & (most >= rhs - _slack(rhs))
    at_least = program.equal & (least >= rhs) & (least <= rhs + _slack(rhs)) & ~at_most
    rows = np.flatnonzero((at_most | at_least) & ~is_empty)
    way = np.where(at_most[rows], 1.0, -1.0)
    forcing = csr_array(diags_array(way) @ program.matrix[rows])
    up, down = (np.bincount(forcing.indices[side], minlength=len(program.cost)) > 0 for side in _signs(forcing))
    sound = abs(forcing) @ (up & down) == 0
    rows, way, forcing = rows[sound], way[sound], forcing[sound]
    kept = ~((~program.equal & (least >= rhs)) | (is_empty & (at_most | at_least)))
    kept[rows] = False
    if kept.all():
        return None
    lower, upper = program.lower.copy(), program.upper.copy()
    up, down = (forcing.indices[side] for side in _signs(forcing))
    lower[up], upper[down] = upper[up], lower[down]

    def undo(values: np.ndarray, duals: np.ndarray, reduced: np.ndarray) -> Vectors:
        price = np.maximum.reduceat(reduced[forcing.indices] / forcing.data, forcing.indptr[:-1]).clip(0)
        duals = _spread(duals, kept)
        duals[rows] = way * price
        return values, duals, reduced - forcing.T @ price

    return replace(program.with_rows(kept), lower=lower, upper=upper), undo


def _signs(matrix: csr_array) -> tuple[np.ndarray, np.ndarray]:
    return matrix.data > 0, matrix.data < 0


def _settled_columns_gone(program: Program) -> Step:
    """Fixed columns, and those that neither a row nor their cost holds back from one bound, like a free capacity.

    If that bound is infinite, their rows go too. One that costs nothing comes back at the size that is used.
    """
    matrix, cost, lower, upper = program.matrix, program.cost, program.lower, program.upper
    in_equation = np.repeat(program.equal, np.diff(matrix.indptr))
    may_fall, may_rise = np.ones((2, len(cost)), bool)
    for may, side in zip((may_fall, may_rise), _signs(matrix), strict=True):
        may[matrix.indices[side | in_equation]] = False
    falls = (lower == upper) | (may_fall & ((cost == 0) | ((cost > 0) & np.isfinite(lower))))
    stays = ~falls & ~(may_rise & ((cost == 0) | ((cost < 0) & np.isfinite(upper))))
    if stays.all():
        return None
    gone = np.flatnonzero(~stays)
    value, gone_cost, part = np.where(falls, lower, upper)[gone], cost[gone], matrix[:, gone]
    rhs = program.rhs - part @ value
    kept, part = np.isfinite(rhs), part.tocoo()
    rest = np.where(gone_cost == 0, np.clip(0, lower[gone], upper[gone]), value)
    eased = (rest != value)[part.col]
    rows, place = np.unique(part.row[eased], return_inverse=True)
    easing, eased_rhs = matrix[rows], program.rhs[rows]

    def undo(values: np.ndarray, duals: np.ndarray, reduced: np.ndarray) -> Vectors:
        values, duals, reduced = _spread(values, stays), _spread(duals, kept), _spread(reduced, stays)
        values[gone], reduced[gone] = rest, gone_cost - part.T @ duals
        used = np.zeros(len(gone))
        np.maximum.at(used, part.col[eased], (eased_rhs - easing @ values)[place] / np.abs(part.data[eased]))
        values[gone] += np.clip(value - rest, -used, used)
        return values, duals, reduced

    offset = program.offset + float(gone_cost @ rest)
    matrix = (matrix if kept.all() else matrix[kept])[:, stays]
    # Given capacities meet a rule among themselves only as well as the solver that found them.
    is_nearly_met = (np.diff(matrix.indptr) == 0) & (np.abs(rhs) <= 1e-6 * (abs(part) @ np.abs(rest)))[kept]
    sides = np.where(is_nearly_met, 0.0, rhs[kept]), program.equal[kept]
    return Program(cost[stays], matrix, *sides, lower[stays], upper[stays], offset), undo


def _free_columns_eliminated(program: Program) -> Step:
    """The surplus of a short row takes the place of a free column in it, and the row goes.

    So a line's flow counts from its lower limit, and a store's power is the change in its level.
    """
    columns, rows = _pivots(program)
    if not len(columns):
        return None
    n, pivots = len(program.cost), program.matrix[rows].tocoo()
    is_own = pivots.col == columns[pivots.row]
    pivot = pivots.data[is_own]
    entries = np.where(is_own, 1, -pivots.data) / pivot[pivots.row]
    others = np.setdiff1d(np.arange(n, dtype=np.int32), columns, assume_unique=True)
    places = np.r_[columns[pivots.row], others], np.r_[pivots.col, others]
    change, shift = csr_array((np.r_[entries, np.ones(len(others))], places), (n, n)), np.zeros(n)
    shift[columns] = program.rhs[rows] / pivot
    kept = np.ones(len(program.rhs), bool)
    kept[rows] = False
    rest, lower, upper = program.with_rows(kept), program.lower.copy(), program.upper.copy()
    lower[columns], upper[columns] = 0.0, np.where(program.equal[rows], 0.0, np.inf)
    own_change, own_shift = change[columns], shift[columns]

    def undo(values: np.ndarray, duals: np.ndarray, reduced: np.ndarray) -> Vectors:
        duals = _spread(duals, kept)
        values[columns], duals[rows], reduced[columns] = own_change @ values + own_shift, reduced[columns], 0.0
        return values, duals, reduced

    matrix, offset = rest.matrix @ change, program.offset + float(program.cost @ shift)
    sides = rest.rhs - rest.matrix @ shift, rest.equal
    return Program(program.cost @ change, matrix, *sides, lower, upper, offset), undo


def _pivots(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Free columns, each with a row that holds no other of them."""
    matrix, free = program.matrix, np.flatnonzero(np.isinf(program.lower) & np.isinf(program.upper))
    part = matrix[:, free].tocsc()
    if not part.nnz:
        return free[:0], free[:0]
    height, length = np.diff(part.indptr), np.diff(matrix.indptr)
    row, column = part.indices, np.repeat(np.arange(len(free)), height)
    is_short = program.column_lengths <= LONGEST_SHORT
    n_short = csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape) @ is_short
    # Few other columns count most, then a large entry, an inequality, and a lower limit before an upper.
    smallness = -np.log10(np.abs(part.data) / program.largest_in_rows[row])
    score = n_short[row] + smallness / 20 + 10 * (smallness > 6) + 0.2 * program.equal[row] + 0.1 * (part.data < 0)
    score[(length[row] - 2.0) * (height[column] - 2) > _MOST_FILL] = np.inf
    best = np.full(len(free), np.inf)
    np.minimum.at(best, column, score)
    chosen, at = np.full(len(free), -1), np.flatnonzero(np.isfinite(score) & (score == best[column]))
    chosen[column[at]] = row[at]
    columns, rows = free[chosen >= 0].astype(np.int32), chosen[chosen >= 0]
    # Of two that clash, a draw leaves one for later. In order, a chain would lose one link at a time.
    rank, clashes = np.random.default_rng(0).permutation(len(rows)), matrix[rows][:, columns].tocoo()
    one, other = (each[clashes.row != clashes.col] for each in clashes.coords)
    waits = np.zeros(len(rows), bool)
    waits[np.where(rank[one] < rank[other], one, other)] = True
    return columns[~waits], rows[~waits]


def _bounded_below(program: Program) -> Step:
    """A column with no lower bound nearby changes its sign. With no such upper bound either, it is split in two."""
    sizes, n = np.abs(program.rhs / program.largest_in_rows)[program.rhs != 0], len(program.cost)
    far = _FAR * (np.median(sizes) if len(sizes) else 1.0)
    turned = program.lower < -far
    if not turned.any():
        return None
    split, sign = np.flatnonzero(turned & (program.upper > far)), np.where(turned, -1.0, 1.0)
    lower = np.r_[np.where(turned, -program.upper, program.lower), np.zeros(len(split))]
    upper = np.r_[np.where(turned, -program.lower, program.upper), program.upper[split]]
    lower[split] = 0.0
    matrix = hstack([program.matrix @ diags_array(sign), program.matrix[:, split]], format="csr")

    def undo(values: np.ndarray, duals: np.ndarray, reduced: np.ndarray) -> Vectors:
        signed = sign * values[:n]
        signed[split] += values[n:]
        return signed, duals, sign * reduced[:n]

    cost = np.r_[sign * program.cost, program.cost[split]]
    return replace(program, cost=cost, matrix=matrix, lower=lower, upper=upper), undo
