"""Bounds that rest on no solver's word (Neumaier and Shcherbina 2004), in the program's own units.

Upper: the cost of a point that meets every row. Lower: for prices y of the right signs, rhs @ y plus each column's
reduced cost at its worse bound. A row or a reduced cost holds if it misses by no more than the rounding of its own
sum, and each bound is widened by what that rounding is worth.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from esagg._common import compiled
from esagg._solvers._mend import EPSILON, SPARE_ROUNDINGS, Ordering, Rows, mend, projected
from esagg._solvers._presolve import Presolved
from esagg._solvers._program import Program, Solution, relative_gap


class Side(NamedTuple):
    """Values with their cost, or prices with their bound. It is proven where `residual` is 0."""

    vector: np.ndarray
    objective: float
    residual: float


def surplus_of(matrix: csr_array, x: np.ndarray, rhs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """matrix @ x - rhs, and the most by which double arithmetic can be wrong about it."""
    return _surplus_of(matrix.indptr, matrix.indices, matrix.data, x, rhs)


@compiled(nogil=True)
def _surplus_of(
    start: np.ndarray, column: np.ndarray, value: np.ndarray, x: np.ndarray, rhs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    surplus, noise = np.empty(len(rhs)), np.empty(len(rhs))
    for row in range(len(rhs)):
        total, size = -rhs[row], abs(rhs[row])
        for at in range(np.uint64(start[row]), np.uint64(start[row + 1])):
            term = value[at] * x[np.uint64(column[at])]
            total, size = total + term, size + abs(term)
        surplus[row], noise[row] = total, (start[row + 1] - start[row] + SPARE_ROUNDINGS) * EPSILON * size
    return surplus, noise


class Bracket:
    """The best proven bounds on one program, from all the solutions that it has been offered."""

    def __init__(self, program: Program, presolved: Presolved | None = None) -> None:
        """With `presolved`, solutions of that are offered. They are repaired there, and checked on `program`."""
        self._program, self._presolved = program, presolved
        self._inner = None if presolved is None else Bracket(presolved.program)
        self._repairs = 7 if presolved is None else 3  # The way back adds only rounding.
        self._orderings = Ordering(), Ordering()  # for values and for prices
        self.best = Solution("proven", "", duals=np.zeros(len(program.rhs)))

    def offer(self, found: Solution) -> Solution:
        """Keep what the solution proves. Returns what to report if no solver does better."""
        upper, lower = self._sides(found.values, found.duals)
        best = self.best
        if upper.residual == 0 and upper.objective < best.cost:
            best = replace(best, solver=found.solver, values=upper.vector, cost=upper.objective)
        if lower.residual == 0 and lower.objective > best.bound:
            best = replace(best, duals=lower.vector, bound=lower.objective)
        relative_gap(best.bound, best.cost)
        self.best = best
        if upper.residual == lower.residual == 0:
            return replace(best, status="within tolerance")
        sides = upper.vector, lower.vector, upper.objective, lower.objective, (upper.residual, lower.residual)
        return Solution("within tolerance", found.solver, *sides)

    def _sides(self, values: np.ndarray, duals: np.ndarray) -> tuple[Side, Side]:
        if self._presolved and self._inner:
            sides = self._inner.upper(values, duals), self._inner.lower(duals, values, with_margin=True)
            values, duals = self._presolved.restored(*(side.vector for side in sides))
        return self.upper(values, duals), self.lower(duals, values)

    def upper(self, values: np.ndarray, duals: np.ndarray) -> Side:
        program = self._program
        rows = Rows(
            program.matrix, program.rhs, program.equal, program.lower, program.upper, program.cost, program.is_shared
        )
        x, missed, noise = _repaired(rows, self._transposed, values, self._repairs, self._orderings[0])
        spent = program.cost * x
        doubt = (np.abs(duals) * (noise + missed)).sum() + _rounding_of(spent) + _rounding_of(program.offset)
        return Side(x, float(spent.sum() + program.offset + doubt), float(missed.max(initial=0)))

    def lower(self, duals: np.ndarray, values: np.ndarray, with_margin: bool = False) -> Side:
        """Presolve lengthens shared columns. `with_margin` makes them hold by the finer rounding of the original."""
        program, n_rows = self._program, len(duals)
        # With v = -y, reduced costs of at least 0 are rows like any other: matrix.T @ v >= -cost. A column that
        # lies far below its upper bound would be charged too much there, so its row is mended too.
        # A free column's is an equation.
        is_free = np.isinf(program.lower) & np.isinf(program.upper)
        far = is_free | (values - program.lower < 1e-3 * (program.upper - program.lower))
        signs = np.full(n_rows, -np.inf), np.where(program.equal, np.inf, 0.0)
        rhs = np.where(far, -program.cost, -np.finfo(float).max / 2)
        if with_margin:
            rhs += surplus_of(self._transposed, duals, program.cost)[1] * program.is_shared
        rows = Rows(self._transposed, rhs, is_free, *signs, program.rhs, np.zeros(n_rows, bool))
        y = -_repaired(rows, program.matrix, -duals, self._repairs, self._orderings[1])[0]

        reduced, noise = surplus_of(self._transposed, -y, -program.cost)
        reduced[np.abs(reduced) <= noise] = 0
        worse = np.where(reduced < 0, program.upper, program.lower)
        unlimited = np.isinf(worse)
        worse[unlimited] = values[unlimited]
        terms = np.concatenate([program.rhs * y, reduced * worse, [program.offset]])
        doubt = 2 * (noise * np.maximum(np.abs(worse), np.abs(values))).sum() + _rounding_of(terms)
        return Side(y, float(terms.sum() - doubt), float(np.abs(reduced[unlimited]).max(initial=0)))

    @cached_property
    def _transposed(self) -> csr_array:
        return csr_array(self._program.matrix.T)


def _rounding_of(terms: np.ndarray | float) -> float:
    """numpy adds in pairs, so that a long sum is rounded few times."""
    return SPARE_ROUNDINGS * EPSILON * float(np.abs(terms).sum())


def _repaired(
    rows: Rows, transposed: csr_array, start: np.ndarray, repairs: int, ordering: Ordering
) -> tuple[np.ndarray, ...]:
    """A point that meets the rows or else the start, by how much it misses each beyond rounding, and that rounding."""
    x, first, n_missed = start.clip(rows.lower, rows.upper), None, []
    for attempt in range(3 * repairs + 1):
        surplus, noise = surplus_of(rows.matrix, x, rows.rhs)
        missed = np.where(rows.equal, np.abs(surplus), -surplus)
        missed[missed <= noise] = 0
        if not missed.any():
            return x, missed, noise
        first = first or (x.copy(), missed, noise)
        n_missed.append(np.count_nonzero(missed))
        is_gaining = attempt > 1 and 2 * n_missed[-1] < n_missed[-3]  # Then a few more are cheaper than a new start.
        if attempt >= repairs and not is_gaining:
            break
        if attempt % 2 and missed[rows.equal].any():
            x = projected(rows, first[0] if attempt == 1 else x, ordering)
        else:
            mend(rows, transposed, x, surplus, missed > 0)
    assert first is not None
    return first
