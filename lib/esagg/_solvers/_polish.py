"""Solve a badly scaled program by iterative refinement (Gleixner, Steffy and Wolter 2016).

HiGHS's tolerances are absolute, so it overlooks what is small. Each round hands it the errors that are left, magnified.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from esagg._solvers._check import surplus_of
from esagg._solvers._highs import Highs
from esagg._solvers._program import Program, Solution

_ROUNDS = 14
_MAGNIFIED = 1e3  # the size of the largest error, as HiGHS sees it
_FAR = 1e12  # HiGHS fails on larger costs. A column that is this dear stays where it is anyway.


def polished(program: Program) -> Iterator[Solution]:
    """Ever more exact solutions, or HiGHS's word for why there is none."""
    n_rows, n_columns = program.matrix.shape
    by_row, by_column = _scales(program.matrix)
    slacks = -eye_array(n_rows, format="csc")[:, ~program.equal]
    matrix = hstack([diags_array(by_row) @ program.matrix @ diags_array(by_column), slacks], format="csr")
    transposed, none = csr_array(matrix.T), np.zeros(slacks.shape[1])
    cost, rhs = np.r_[program.cost * by_column, none], program.rhs * by_row
    lower, upper = np.r_[program.lower / by_column, none], np.r_[program.upper / by_column, none + np.inf]
    highs, columns = Highs(Program(cost, matrix, rhs, np.ones(n_rows, bool), lower, upper)), np.arange(len(cost))
    x, y, zoom, settled = np.clip(0, lower, upper), np.zeros(n_rows), np.ones(2), None
    for number in range(_ROUNDS):
        missing, reduced = _left(matrix, x, rhs), _left(transposed, y, cost)
        misplaced = np.where(reduced > 0, x > lower, x < upper) | (number == 0)
        errors = np.array([np.r_[np.abs(missing), lower - x, x - upper].max(), np.abs(reduced * misplaced).max()])
        if number and not errors.any():
            if settled is not None:
                return
            # The check is in less doubt at low prices. Easing the rows finds the lowest of all that are optimal.
            settled, rhs = x, rhs - 2 * surplus_of(matrix, x, rhs)[1] * ~program.equal
            continue
        wanted = np.where(errors > 0, _power_of_two(_MAGNIFIED / errors.clip(1e-100)), zoom)
        for trial in (wanted, _power_of_two(np.sqrt(wanted * zoom)), np.array([zoom[0], wanted[1]])):
            highs.set_rhs(np.arange(n_rows), missing * trial[0])
            highs.set_bounds(columns, (lower - x) * trial[0], (upper - x) * trial[0])
            highs.set_costs(columns, np.clip(reduced * trial[1], -_FAR, _FAR))
            step = highs.solve()
            if step.status in ("optimal", "time limit") or number == 0:
                break
        if step.status != "optimal":
            yield step
            return
        x, y, zoom = x + step.values / trial[0], y + step.duals / trial[1], trial
        yield Solution("optimal", "highs", (x if settled is None else settled)[:n_columns] * by_column, y * by_row)


def _left(matrix: csr_array, x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    surplus, noise = surplus_of(matrix, x, rhs)
    return np.where(np.abs(surplus) > noise / 2, -surplus, 0.0)


def _scales(matrix: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Factors for rows and columns that bring the geometric mean of the entries in each to 1."""
    entries = matrix.tocoo()
    logs, shifts = np.log2(np.abs(entries.data)), [np.zeros(length) for length in matrix.shape]
    for axis in (1, 0) * 3:
        own, other, length = entries.coords[axis], entries.coords[1 - axis], matrix.shape[axis]
        counts = np.bincount(own, minlength=length).clip(1)
        shifts[axis] = -np.bincount(own, logs + shifts[1 - axis][other], length) / counts
    return 2 ** shifts[0].round(), 2 ** shifts[1].round()


def _power_of_two(values: np.ndarray) -> np.ndarray:
    """Scaling by these rounds nothing."""
    return 2 ** np.log2(values).round()
