"""Multifrontal L S Lᵀ factorisation of a quasi-definite matrix, where S holds the pivots' signs.

Blocks of steps are eliminated side by side, on threads. What they leave of the capacities and of the store levels
at their ends is a small dense master system.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import njit, types
from numba.extending import get_cython_function_address

from esagg._common import compiled
from esagg._solvers._interior._symbolic import WIDEST, Fronts, analyse

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
_BLAS_FROM = 3000  # multiplications in a front, below which calling BLAS costs more than it saves


def _blas(name: str, n_arguments: int) -> Any:
    """One of scipy's BLAS routines, by a symbol, since numba cannot cache code that holds an address."""
    add_symbol(f"esagg_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(f"esagg_{name}", types.void(*[types.uintp] * n_arguments))


_dsyrk, _dtrsm = _blas("dsyrk", 10), _blas("dtrsm", 11)
# Counting the references of each slice takes a lock that all threads share. Without that, kernels cannot allocate.
_kernel = compiled(nogil=True, fastmath=True, error_model="numpy", _nrt=False)
_LETTERS, _SCALARS = np.array(list(b"LNRT"), np.uint8), np.array([1.0, -1.0, 0.0])


class Factor:
    """Factorises matrices of one pattern again and again, and solves with the latest."""

    def __init__(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        sign: np.ndarray,
        last: np.ndarray,
        parts: int,
        map: Mapper,
        order: np.ndarray | None = None,
    ) -> None:
        self.analysis = analyse(rows, columns, sign, last, parts, order)
        self._map = map
        fronts = self.analysis.fronts
        self._factor = np.empty(fronts.factor_start[-1])
        self._workspace = np.empty(self.analysis.workspace)
        self._tallest = int(np.diff(fronts.updated_start).max())
        owner = np.zeros(len(fronts.first) - 1, np.int16)
        for part, block in enumerate(self.analysis.blocks):
            owner[block] = part
        self._owner = np.repeat(owner, np.diff(fronts.first))

    def factorise(self, entries: np.ndarray) -> None:
        """`entries` follow `analysis.entry_order`."""

        def eliminate(sequence: np.ndarray) -> None:
            room = (np.empty(size) for size in (self._tallest**2, self._tallest * WIDEST, WIDEST))
            scratch = (*room, _LETTERS, np.empty(3, np.int32), _SCALARS)
            _factorise(sequence, self.analysis.fronts, entries, self._factor, self._workspace, scratch)

        list(self._map(eliminate, self.analysis.blocks))
        eliminate(self.analysis.master)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        order, _, fronts, blocks, master, *_ = self.analysis
        ordered = rhs[order]

        def sweep(kernel: Any, sequence: np.ndarray, values: np.ndarray) -> None:
            kernel(sequence, fronts, self._factor, values, np.empty(self._tallest + WIDEST))

        def forward(part: int) -> np.ndarray:
            # Blocks all add to the master's rows, so each has a vector of its own.
            own = np.where(self._owner == part, ordered, 0.0)
            sweep(_forward, blocks[part], own)
            return own

        values = sum(self._map(forward, range(len(blocks))), np.zeros(1)) if blocks else ordered
        sweep(_forward, master, values)
        sweep(_backward, master, values)
        list(self._map(lambda block: sweep(_backward, block, values), blocks))
        solution = np.empty_like(values)
        solution[order] = values
        return solution


@_kernel
def _factorise(
    sequence: np.ndarray, fronts: Fronts, entries: np.ndarray, factor: np.ndarray, workspace: np.ndarray, scratch: Any
) -> None:
    square, by_sign, diagonal, letters, sizes, scalars = scratch
    for front in sequence:
        width = fronts.first[front + 1] - fronts.first[front]
        height = fronts.updated_start[front + 1] - fronts.updated_start[front]
        size, signs = width + height, fronts.sign[fronts.first[front] : fronts.first[front + 1]]
        panel = factor[fronts.factor_start[front] : fronts.factor_start[front + 1]]  # column by column
        panel[:] = 0.0
        for at in range(fronts.entry_start[front], fronts.entry_start[front + 1]):
            panel[np.uint32(fronts.entry_place[at])] = entries[at]
        for column in range(width):
            diagonal[column] = abs(panel[column * size + column])
        children = fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]
        for child in children:
            _add_update(fronts, child, workspace, panel, size, 0, width)

        small = width * size * size < 2 * _BLAS_FROM or height == 0
        _eliminate(panel, width, size, size if small else width, signs, diagonal)
        if small:
            for column in range(height):
                target = square[column * height + column : (column + 1) * height]
                target[:] = 0.0
                for pivot in range(width):
                    source = panel[pivot * size + width + column : (pivot + 1) * size]
                    _subtract(target, source, signs[pivot] * source[0])
        else:
            _update_by_blas(panel, width, height, signs, square, by_sign, letters, sizes, scalars)

        for child in children:
            _add_update(fronts, child, workspace, square, height, width, size)
        at = fronts.update_start[front]
        for column in range(height):
            source, target = square[column * height + column : (column + 1) * height], workspace[at:]
            for row in range(len(source)):
                target[row] = source[row]
            at += len(source)


@njit(inline="always")
def _update_by_blas(
    panel: np.ndarray,
    width: int,
    height: int,
    signs: np.ndarray,
    square: np.ndarray,
    by_sign: np.ndarray,
    letters: np.ndarray,
    sizes: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """Finish the panel below its pivots, and set `square` to its update. Fortran takes every argument by address."""
    size = width + height
    sizes[0], sizes[1], sizes[2] = height, width, size
    lower, plain, right, transposed = _at(letters, 0), _at(letters, 1), _at(letters, 2), _at(letters, 3)
    one, minus_one, zero = _at(scalars, 0), _at(scalars, 1), _at(scalars, 2)
    m, n, stride, below, update = _at(sizes, 0), _at(sizes, 1), _at(sizes, 2), _at(panel, width), _at(square, 0)
    _dtrsm(right, lower, transposed, plain, m, n, one, _at(panel, 0), stride, below, stride)
    if signs.sum() == width:
        _dsyrk(lower, plain, m, n, minus_one, below, stride, zero, update, m)
        return
    for sign in (1.0, -1.0):
        sizes[1] = 0
        for pivot in range(width):
            if signs[pivot] == sign:
                column, copy = panel[pivot * size + width : (pivot + 1) * size], by_sign[sizes[1] * height :]
                for row in range(height):
                    column[row] *= sign
                    copy[row] = column[row]
                sizes[1] += 1
        _dsyrk(
            lower, plain, m, n, minus_one if sign > 0 else one, _at(by_sign, 0), m, zero if sign > 0 else one, update, m
        )


@njit(inline="always")
def _at(array: np.ndarray, position: int) -> Any:
    return np.uintp(array.ctypes.data + np.uintp(position * array.itemsize))


@njit(inline="always")
def _subtract(target: np.ndarray, source: np.ndarray, times: float) -> None:
    for row in range(len(target)):
        target[row] -= times * source[row]


@njit(inline="always")
def _add_update(
    fronts: Fronts, child: int, workspace: np.ndarray, target: np.ndarray, stride: int, low: int, high: int
) -> None:
    """Add the columns of a child's packed update that fall on the parent's columns from `low` to `high`."""
    places = fronts.place_in_parent[fronts.updated_start[child] : fronts.updated_start[child + 1]]
    at = fronts.update_start[child]
    for column in range(len(places)):
        if places[column] >= high:
            break
        if places[column] >= low:
            shift = (places[column] - low) * stride - low
            rows, source = places[column:], workspace[at:]
            for row in range(len(rows)):
                target[np.uint64(shift + rows[row])] += source[row]
        at += len(places) - column


@njit(inline="always")
def _eliminate(panel: np.ndarray, width: int, size: int, n_rows: int, signs: np.ndarray, diagonal: np.ndarray) -> None:
    """Factorise the first `n_rows` rows of a panel."""
    for column in range(width):
        target = panel[column * size + column : column * size + n_rows]
        for pivot in range(column):
            source = panel[pivot * size + column : pivot * size + n_rows]
            _subtract(target, source, signs[pivot] * source[0])
        # A pivot that rounding has swallowed is raised to the size of that rounding.
        root = np.sqrt(max(abs(target[0]), 1e-15 * diagonal[column]))
        scale = signs[column] / root
        for row in range(len(target)):
            target[row] *= scale
        target[0] = root


@_kernel
def _forward(sequence: np.ndarray, fronts: Fronts, factor: np.ndarray, values: np.ndarray, local: np.ndarray) -> None:
    for front in sequence:
        own = values[fronts.first[front] : fronts.first[front + 1]]
        rows = fronts.updated[fronts.updated_start[front] : fronts.updated_start[front + 1]]
        width, size, panel = len(own), len(own) + len(rows), factor[fronts.factor_start[front] :]
        local[:size] = 0.0
        for column in range(width):
            value = (own[column] + local[column]) / panel[column * size + column]
            own[column] = value * fronts.sign[fronts.first[front] + column]
            _subtract(local[column + 1 : size], panel[column * size + column + 1 :], value)
        change = local[width:]
        for row in range(len(rows)):
            values[np.uint32(rows[row])] += change[row]


@_kernel
def _backward(sequence: np.ndarray, fronts: Fronts, factor: np.ndarray, values: np.ndarray, local: np.ndarray) -> None:
    for front in sequence[::-1]:
        own = values[fronts.first[front] : fronts.first[front + 1]]
        rows = fronts.updated[fronts.updated_start[front] : fronts.updated_start[front + 1]]
        width, size, panel = len(own), len(own) + len(rows), factor[fronts.factor_start[front] :]
        known = local[width:]
        for row in range(len(rows)):
            known[row] = values[np.uint32(rows[row])]
        for column in range(width - 1, -1, -1):
            below, solved, total = panel[column * size + column + 1 :], local[column + 1 : size], 0.0
            for row in range(len(solved)):
                total += below[row] * solved[row]
            own[column] = local[column] = (own[column] - total) / panel[column * size + column]
