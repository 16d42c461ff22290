"""Move a point that nearly meets its rows until it meets them.

These are heuristics, and nothing rests on them: the check tests what they return.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, triu

from esagg._common import compiled
from esagg._solvers._interior import Factor, elimination_order

EPSILON = float(np.finfo(float).eps)
SPARE_ROUNDINGS = 64  # that a sum may carry beside one for each term, since data and solutions are rounded too
_LONGEST_MOVED = 50  # equations that hold a column. Moving it joins them all to each other.
_EFFORT = 12  # times the entries of the matrix


class Rows(NamedTuple):
    """matrix @ x >= rhs (= where `equal`) and lower <= x <= upper. Columns marked `late` are the last to give way."""

    matrix: csr_array
    rhs: np.ndarray
    equal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    late: np.ndarray


class _Lists(NamedTuple):
    start: np.ndarray
    place: np.ndarray
    value: np.ndarray


def mend(rows: Rows, transposed: csr_array, x: np.ndarray, surplus: np.ndarray, violated: np.ndarray) -> None:
    """Take the violated rows in turn, and change `x` in place.

    A row is mended by the cheapest move that harms no other, such as shedding. Where there is none, all that draws on
    the row shrinks towards 0, and the rows that this harms wait for their turn.
    """
    lists = (_Lists(each.indptr, each.indices, each.data) for each in (rows.matrix, transposed))
    _mend(*lists, *rows[1:], x, surplus, violated, _EFFORT * transposed.nnz + 10**6)


class Ordering:
    """Finding an order of elimination is most of a projection's time. One serves until entries are added."""

    def __init__(self) -> None:
        self._n_entries, self._order = -1, np.empty(0, int)

    def of(self, normal: coo_array) -> np.ndarray:
        if normal.nnz > self._n_entries:
            self._order = elimination_order(normal.row, normal.col, np.zeros(normal.shape[0], bool))
            self._n_entries = normal.nnz
        return self._order


def projected(rows: Rows, x: np.ndarray, ordering: Ordering) -> np.ndarray:
    """Meet entangled equations all at once, by least squares. A column near a bound or a limit moves less."""
    equations, limits = rows.matrix[rows.equal], rows.matrix[~rows.equal]
    room = np.minimum(x - rows.lower, rows.upper - x)
    surplus = np.repeat((limits @ x - rows.rhs[~rows.equal]).clip(0), np.diff(limits.indptr))
    np.minimum.at(room, limits.indices, surplus / np.abs(limits.data))
    room = np.sqrt(np.where(np.isinf(room), np.abs(x), room))
    room[np.bincount(equations.indices, minlength=len(x)) > _LONGEST_MOVED] = 0
    scaled = equations @ diags_array(room)
    size = np.sqrt((scaled * scaled).sum(axis=1))
    size[size == 0] = 1
    scaled = diags_array(1 / size) @ scaled
    normal = triu(scaled @ scaled.T + 1e-14 * eye_array(len(size)))
    factor = Factor(normal.row, normal.col, np.ones(len(size)), np.zeros(len(size), bool), 1, map, ordering.of(normal))
    factor.factorise(normal.data[factor.analysis.entry_order])
    for _ in range(3):
        x = x + room * (scaled.T @ factor.solve((rows.rhs[rows.equal] - equations @ x) / size))
    return x.clip(rows.lower, rows.upper)


@compiled(nogil=True)
def _mend(
    rows: _Lists,
    columns: _Lists,
    rhs: np.ndarray,
    equal: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    cost: np.ndarray,
    late: np.ndarray,
    x: np.ndarray,
    surplus: np.ndarray,
    violated: np.ndarray,
    budget: int,
) -> None:
    ring, waiting, counts = np.empty(len(rhs), np.int64), violated.copy(), np.zeros(3, np.int64)  # in, out, work
    counts[0] = violated.sum()
    ring[: counts[0]] = np.flatnonzero(violated)

    def move(j: int, value: float) -> None:
        change, x[j] = value - x[j], value
        counts[2] += columns.start[j + 1] - columns.start[j]
        for at in range(columns.start[j], columns.start[j + 1]):
            k, gain = columns.place[at], columns.value[at] * change
            surplus[k] += gain
            if not waiting[k] and (equal[k] or (gain < 0 and surplus[k] < 0)):
                ring[counts[0] % len(ring)], waiting[k] = k, True
                counts[0] += 1

    def move_harmlessly(i: int, short: float, least_share: float, least_entry: float) -> bool:
        best, target, cheapest = -1, 0.0, np.inf
        for entry in range(rows.start[i + 1] - 1, rows.start[i] - 1, -1):  # Long columns tend to come first.
            j, a = rows.place[entry], rows.value[entry]
            way = np.sign(short) * np.sign(a)
            if abs(a) < least_entry or cost[j] * way / abs(a) >= cheapest:
                continue
            room = upper[j] - x[j] if way > 0 else x[j] - lower[j]
            for at in range(columns.start[j], columns.start[j + 1]):
                if room * abs(a) <= least_share * abs(short):
                    break
                k, counts[2] = columns.place[at], counts[2] + 1
                if k != i and (equal[k] or columns.value[at] * way < 0):
                    room = 0.0 if equal[k] else min(room, surplus[k] / abs(columns.value[at]))
            value = min(max(x[j] + way * min(room, abs(short / a)), lower[j]), upper[j])
            if room * abs(a) > least_share * abs(short) and value != x[j]:
                best, target, cheapest = j, value, cost[j] * way / abs(a)
        if best >= 0:
            move(best, target)
        return best >= 0

    def shrink(i: int, short: float, kind: bool) -> bool:
        drawn = 0.0
        for entry in range(rows.start[i], rows.start[i + 1]):
            j = rows.place[entry]
            if late[j] == kind:
                drawn += max(-np.sign(short) * rows.value[entry] * (x[j] - min(max(0.0, lower[j]), upper[j])), 0.0)
        if drawn == 0:
            return False
        kept = 1 - abs(short) / drawn
        for entry in range(rows.start[i], rows.start[i + 1]):
            j = rows.place[entry]
            rest = min(max(0.0, lower[j]), upper[j])
            if late[j] == kind and np.sign(short) * rows.value[entry] * (x[j] - rest) < 0:
                move(j, rest + kept * (x[j] - rest) if kept > 1e-12 else rest)
        return True

    while counts[1] < counts[0] and counts[2] < budget:
        i = ring[counts[1] % len(ring)]
        length = rows.start[i + 1] - rows.start[i]
        for _ in range(40):
            short, size, largest = rhs[i], abs(rhs[i]), 0.0
            for entry in range(rows.start[i], rows.start[i + 1]):
                term = rows.value[entry] * x[rows.place[entry]]
                short, size, largest = short - term, size + abs(term), max(largest, abs(rows.value[entry]))
            surplus[i], counts[2] = -short, counts[2] + length
            if (abs(short) if equal[i] else short) <= (length + SPARE_ROUNDINGS) * EPSILON * size / 2:
                break
            if move_harmlessly(i, short, 0.1, 1e-3 * largest) or shrink(i, short, False):
                continue
            if not (move_harmlessly(i, short, 0.0, 0.0) or shrink(i, short, True)):
                break
        waiting[i] = False
        counts[1] += 1
