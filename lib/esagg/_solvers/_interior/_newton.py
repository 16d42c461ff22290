"""The Newton system of an interior point, shrunk to one unknown for each balance, storage equation and kept column.

With H = z / x and E = s / y, the system is

    -H dx + Aᵀ dy = r1
     A dx + E dy  = r2.

Each limit row and each short column is eliminated by formula, which leaves a quasi-definite matrix.
The complementary pairs lie side by side in two vectors: primal = [x, s] and dual = [z, y].
"""

from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy.sparse import coo_array, csc_array, csr_array

from esagg._common import compiled
from esagg._solvers._interior._factor import Factor, Mapper
from esagg._solvers._interior._standard import StandardForm

# Shifts of the diagonal keep the matrix quasi-definite, so that it can be factorised in any order. Smaller ones
# converge better but round worse, so they are raised while solves are inaccurate, as on linked periods.
_COLUMN_SHIFT, _KEPT_SHIFT, _ROW_SHIFT = 1e-14, 1e-10, 1e-7
_LEAST_DUAL = 1e-12  # added to a short column's reduced cost
_ACCURATE, _USABLE = 1e-6, 1e-3  # relative errors of a solve


class _Columns(NamedTuple):
    """The short columns, and what the latest point makes of them."""

    start: np.ndarray
    row: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    anchor: np.ndarray
    theta: np.ndarray  # 1 / (H + 1 / E of its limit)
    gamma: np.ndarray  # how far the column follows its anchor
    shift: float
    n_rows: int
    n_columns: int


class Newton:
    def __init__(self, form: StandardForm, parts: int, map: Mapper) -> None:
        self._form, self._parts, self._map = form, parts, map
        self._n_rows, self._n = form.matrix.shape
        self._caution = 1.0  # a factor on the shifts
        self._refinements: int | None = None
        self._n_short = self._n - form.n_kept
        self._by_column = by_column = csc_array(form.matrix)
        self._kept = csr_array(by_column[:, self._n_short :].T)
        rows, columns, assembly = _pattern(form, by_column)
        sign = np.repeat([1.0, -1.0], [self._n_rows, form.n_kept])
        last = np.concatenate([np.zeros(self._n_rows, bool), form.shared])
        self.factor = Factor(rows, columns, sign, last, parts, map)
        order = self.factor.analysis.entry_order
        self._rows, self._columns = rows[order], columns[order]
        self._assembly = [assembly[order[low:high]] for low, high in self._ranges(len(order))]
        self._weights = np.ones(assembly.shape[1])
        theta, gamma, self._diagonal, _ = np.split(self._weights, np.cumsum([self._n_short, form.n_limits, len(sign)]))
        index = by_column.indptr.astype(np.uint32), by_column.indices.astype(np.uint32)
        anchor = (form.anchor + self._n_rows).astype(np.uint32)
        self._short = _Columns(
            *index, by_column.data, form.slope, anchor, theta, gamma, _COLUMN_SHIFT, self._n_rows, self._n
        )

    def _ranges(self, length: int) -> list[tuple[int, int]]:
        return list(pairwise(np.linspace(0, length, self._parts + 1).astype(int).tolist()))

    def split(self, kernel: Callable[..., Any], length: int, *arguments: Any) -> list[Any]:
        """Run a kernel over the range up to `length`, in parts side by side."""
        return list(self._map(lambda part: kernel(*part, *arguments), self._ranges(length)))

    def _summed(self, kernel: Callable[..., np.ndarray], length: int, *arguments: Any) -> np.ndarray:
        return reduce(np.add, self.split(kernel, length, *arguments))

    def residuals(self, primal: np.ndarray, dual: np.ndarray, of_rows: np.ndarray, of_columns: np.ndarray) -> None:
        """Fill in b - A x + s and c - Aᵀ y - z."""
        form, n, n_short, n_limits = self._form, self._n, self._n_short, self._form.n_limits
        x = np.concatenate([np.zeros(self._n_rows), primal[n_short:n], [0.0]])
        gathered = self._summed(
            _residuals, n_short, self._short, form.cost, form.rhs, primal, dual, x, of_rows, of_columns
        )
        of_rows[n_limits:] = form.rhs[n_limits:] - gathered[: self._n_rows] - self._kept.T @ primal[n_short:n]
        of_rows[n_limits : form.n_inequalities] += primal[n + n_limits :]
        from_rows = self._kept @ dual[n + n_limits :] + gathered[self._n_rows : -1]
        of_columns[n_short:] = form.cost[n_short:] - from_rows - dual[n_short:n]

    def factorise(self, primal: np.ndarray, dual: np.ndarray) -> None:
        self._primal, self._dual, self._refinements = primal, dual, None
        self._caution = max(self._caution / 2, 1.0)
        self._factorise()

    def _factorise(self) -> None:
        primal, dual, n_rows = self._primal, self._dual, self._n_rows
        self._short = self._short._replace(shift=self._caution * _COLUMN_SHIFT)
        from_limits = self._summed(_weigh, self._n_short, self._short, primal, dual)[n_rows:-1]
        slack, kept = slice(self._n + self._form.n_limits, len(primal)), slice(self._n_short, self._n)
        # A row misses by its shift times its dual's change, so rows with high prices get less. Columns likewise.
        self._diagonal[:n_rows] = self._caution**0.5 * _ROW_SHIFT / (1 + np.abs(dual[slack.start :]))
        self._diagonal[: slack.stop - slack.start] += primal[slack] / dual[slack]
        shift = self._caution * _KEPT_SHIFT / (1 + primal[kept])
        self._diagonal[n_rows:] = -(dual[kept] / primal[kept] + shift + from_limits)
        self._entries = np.concatenate(list(self._map(lambda part: part @ self._weights, self._assembly)))
        self.factor.factorise(self._entries)

    def _left(self, rhs: np.ndarray, solution: np.ndarray) -> np.ndarray:
        return rhs - self._summed(_multiply, len(self._entries), self._rows, self._columns, self._entries, solution)

    def _solved(self, rhs: np.ndarray) -> np.ndarray | None:
        """The first solve with a factor tells how often to refine. None if it had to factorise with larger shifts."""
        solution = self.factor.solve(rhs)
        if self._refinements is not None:
            for _ in range(self._refinements):
                solution += self.factor.solve(self._left(rhs, solution))
            return solution
        for self._refinements in range(3):
            left = self._left(rhs, solution)
            error = np.abs(left) @ np.abs(solution) / (np.abs(rhs) @ np.abs(solution))
            if error <= _ACCURATE:
                return solution
            solution += self.factor.solve(left)
        if error <= _USABLE or self._caution > 1e6:
            return solution
        self._caution, self._refinements = self._caution * 30, None
        self._factorise()
        return None

    def solve(
        self,
        of_rows: np.ndarray,
        of_columns: np.ndarray,
        of_pairs: np.ndarray,
        d_primal: np.ndarray,
        d_dual: np.ndarray,
    ) -> None:
        """Fill in the step that removes the residuals and changes each pair's product by `of_pairs`."""
        primal, dual, n, n_short, n_rows = self._primal, self._dual, self._n, self._n_short, self._n_rows
        n_limits = self._form.n_limits
        slack, kept = slice(n + n_limits, len(primal)), slice(n_short, n)
        solution = None
        while solution is None:
            given = self._short, primal, dual, of_rows, of_columns, of_pairs
            rhs = self._summed(_reduce, n_short, *given)[:-1]
            rhs[:n_rows] += of_rows[n_limits:]
            rhs[: slack.stop - slack.start] += of_pairs[slack] / dual[slack]
            rhs[n_rows:] += of_columns[kept] - of_pairs[kept] / primal[kept]
            solution = self._solved(rhs)
        self.split(_expand, n_short, *given, np.append(solution, 0.0), d_primal, d_dual)
        d_dual[n + n_limits :], d_primal[kept] = solution[:n_rows], solution[n_rows:]
        d_dual[kept] = (of_pairs[kept] - dual[kept] * d_primal[kept]) / primal[kept]
        d_primal[slack] = (of_pairs[slack] - primal[slack] * d_dual[slack]) / dual[slack]


def _pattern(form: StandardForm, matrix: csc_array) -> tuple[np.ndarray, np.ndarray, csr_array]:
    """The reduced matrix's entries, and the map to their values from [theta, gamma, diagonal, 1]."""
    n_rows, n = matrix.shape
    n_short, size = n - form.n_kept, n_rows + form.n_kept
    owner = np.repeat(np.arange(n, dtype=np.int32), np.diff(matrix.indptr))
    row, value, n_entries = matrix.indices, matrix.data, matrix.indptr[n_short]
    terms = []  # (row, column, weight, coefficient)
    at, distance = np.arange(n_entries), 0
    while len(at):
        terms.append((row[at], row[at + distance], owner[at], value[at] * value[at + distance]))
        distance += 1
        at = at[at + distance < matrix.indptr[owner[at] + 1]]
    at = np.arange(matrix.indptr[form.n_limits])
    at = at[form.slope[owner[at]] != 0]
    terms.append((row[at], n_rows + form.anchor[owner[at]], n_short + owner[at], value[at]))
    nodes = np.arange(size, dtype=np.int32)
    terms.append((nodes, nodes, n_short + form.n_limits + nodes, np.ones(size)))
    one, kept = n_short + form.n_limits + size, slice(n_entries, None)
    terms.append((row[kept], n_rows - n_short + owner[kept], np.full(len(row) - n_entries, one, np.int32), value[kept]))
    rows, columns, weights, coefficients = (np.concatenate(each) for each in zip(*terms, strict=True))
    del terms
    entries = coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size)).tocsr()
    places = _places(entries.indptr, entries.indices, rows, columns)
    assembly = coo_array((coefficients, (places, weights.astype(np.int32))), shape=(entries.nnz, one + 1)).tocsr()
    return np.repeat(nodes, np.diff(entries.indptr)), entries.indices.astype(np.int32), assembly


_kernel = compiled(nogil=True, error_model="numpy")


@_kernel
def _places(start: np.ndarray, indices: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    places = np.empty(len(rows), np.int32)
    for term, row in enumerate(rows):
        places[term] = start[row] + np.searchsorted(indices[start[row] : start[row + 1]], columns[term])
    return places


@njit(inline="always")
def _sums(columns: _Columns) -> np.ndarray:
    """One sum for each row and kept column, and a spare one for anchors where no column is kept."""
    return np.zeros(columns.n_rows + columns.n_columns - len(columns.theta) + 1)


@_kernel
def _residuals(
    low: int,
    high: int,
    columns: _Columns,
    cost: np.ndarray,
    rhs: np.ndarray,
    primal: np.ndarray,
    dual: np.ndarray,
    kept: np.ndarray,
    of_rows: np.ndarray,
    of_columns: np.ndarray,
) -> np.ndarray:
    sums, n_limits = _sums(columns), len(columns.slope)
    slack, limit_dual, y = primal[columns.n_columns :], dual[columns.n_columns :], dual[columns.n_columns + n_limits :]
    for j in range(np.uint64(low), np.uint64(high)):
        left = cost[j] - dual[j]
        for at in range(columns.start[j], columns.start[j + np.uint64(1)]):
            sums[columns.row[at]] += columns.value[at] * primal[j]
            left -= columns.value[at] * y[columns.row[at]]
        if j < n_limits:
            left += limit_dual[j]
            sums[columns.anchor[j]] += columns.slope[j] * limit_dual[j]
            of_rows[j] = rhs[j] + primal[j] - columns.slope[j] * kept[columns.anchor[j]] + slack[j]
        of_columns[j] = left
    return sums


@_kernel
def _weigh(low: int, high: int, columns: _Columns, primal: np.ndarray, dual: np.ndarray) -> np.ndarray:
    sums, slack, limit_dual = _sums(columns), primal[columns.n_columns :], dual[columns.n_columns :]
    for j in range(np.uint64(low), np.uint64(high)):
        h = (dual[j] + _LEAST_DUAL) / primal[j] + columns.shift
        if j < len(columns.slope):
            w = limit_dual[j] / slack[j]
            columns.theta[j] = 1 / (h + w)
            columns.gamma[j] = columns.slope[j] * w * columns.theta[j]
            sums[columns.anchor[j]] += columns.slope[j] * columns.gamma[j] * h
        else:
            columns.theta[j] = 1 / h
    return sums


@_kernel
def _reduce(
    low: int,
    high: int,
    columns: _Columns,
    primal: np.ndarray,
    dual: np.ndarray,
    of_rows: np.ndarray,
    of_columns: np.ndarray,
    of_pairs: np.ndarray,
) -> np.ndarray:
    sums, n = _sums(columns), columns.n_columns
    slack, limit_dual, of_limits = primal[n:], dual[n:], of_pairs[n:]
    for j in range(np.uint64(low), np.uint64(high)):
        inverse = 1 / primal[j]
        q = of_columns[j] - of_pairs[j] * inverse
        if j < len(columns.slope):
            w_r2 = (of_rows[j] * limit_dual[j] + of_limits[j]) / slack[j]
            h = (dual[j] + _LEAST_DUAL) * inverse + columns.shift
            sums[columns.anchor[j]] += columns.gamma[j] * q - columns.slope[j] * w_r2 * h * columns.theta[j]
            q += w_r2
        for at in range(columns.start[j], columns.start[j + np.uint64(1)]):
            sums[columns.row[at]] += columns.value[at] * columns.theta[j] * q
    return sums


@_kernel
def _expand(
    low: int,
    high: int,
    columns: _Columns,
    primal: np.ndarray,
    dual: np.ndarray,
    of_rows: np.ndarray,
    of_columns: np.ndarray,
    of_pairs: np.ndarray,
    solution: np.ndarray,
    d_primal: np.ndarray,
    d_dual: np.ndarray,
) -> None:
    n = columns.n_columns
    slack, limit_dual, of_limits, d_slack, d_limit = primal[n:], dual[n:], of_pairs[n:], d_primal[n:], d_dual[n:]
    for j in range(np.uint64(low), np.uint64(high)):
        inverse = 1 / primal[j]
        pull = of_pairs[j] * inverse - of_columns[j]
        for at in range(columns.start[j], columns.start[j + np.uint64(1)]):
            pull += columns.value[at] * solution[columns.row[at]]
        if j < len(columns.slope):
            # The limit's dual and slack, in forms that subtract no two large numbers.
            h, by_slack = (dual[j] + _LEAST_DUAL) * inverse + columns.shift, 1 / slack[j]
            room = columns.slope[j] * solution[columns.anchor[j]] - of_rows[j]
            push = (of_limits[j] - room * limit_dual[j]) * by_slack
            dx = columns.theta[j] * (pull - push)
            d_limit[j] = columns.theta[j] * (h * push + limit_dual[j] * by_slack * pull)
            d_slack[j] = columns.theta[j] * (h * room + of_limits[j] * by_slack - pull)
        else:
            dx = columns.theta[j] * pull
        d_primal[j] = dx
        d_dual[j] = (of_pairs[j] - dual[j] * dx) * inverse


@_kernel
def _multiply(
    low: int, high: int, rows: np.ndarray, columns: np.ndarray, entries: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    product = np.zeros(len(vector))
    for at in range(np.uint64(low), np.uint64(high)):
        row, column = np.uint32(rows[at]), np.uint32(columns[at])
        product[row] += entries[at] * vector[column]
        if row != column:
            product[column] += entries[at] * vector[row]
    return product
