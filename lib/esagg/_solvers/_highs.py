"""HiGHS, as a live handle: change the program, and solve again from the last basis."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import highspy
import numpy as np
from linopy.sos_reformulation import sos_reformulation_context
from scipy.sparse import csc_array, diags_array, sparray
from scipy.sparse.linalg import splu

from esagg._common import available_threads
from esagg._solvers._clock import seconds_left
from esagg._solvers._program import Program, Solution
from esagg.errors import InputError

SIMPLEX_UP_TO = 20_000  # columns
_QUICK_UP_TO = 6000  # columns. Asking for Ctrl-C costs a call to Python in each iteration, so these just finish.
_MOST_SEMI_CONTINUOUS = 100_000  # HiGHS lowers a greater bound to this.
_STATUS = highspy.HighsModelStatus
_WORDS = {_STATUS.kOptimal: "optimal", _STATUS.kTimeLimit: "time limit", _STATUS.kObjectiveBound: "infeasible"}


class Highs:
    """Its solutions are HiGHS's own word, within HiGHS's tolerances.

    `repeated` suits many solves that each take few iterations. `gap` is for programs with integer columns.
    """

    def __init__(self, program: Program, *, repeated: bool = False, gap: float = 0.0) -> None:
        n_columns, self._is_mixed = len(program.cost), len(program.integer) > 0
        self._is_large = n_columns > SIMPLEX_UP_TO and not repeated
        self._highs: Any = highspy.Highs()  # Its type stubs lack changeRowsBounds.
        self._equal = np.empty(0, bool)
        # HiGHS keeps one pool of threads for each calling thread, and refuses to resize it. A thread of our own
        # leaves that of the user's other solves alone, and leaves the caller free to hear Ctrl-C.
        self._worker = ThreadPoolExecutor(1)
        self._set(output_flag=False, threads=1, small_matrix_value=1e-12)
        if self._is_mixed:
            self._set(mip_rel_gap=gap, mip_abs_gap=0.0, mip_improving_solution_save=True)
        elif repeated:  # Presolve and exact steepest edges cost more than they save. 1 is Devex.
            self._set(presolve="off", simplex_dual_edge_weight_strategy=1)
        elif self._is_large:
            self._set(solver="hipo", threads=available_threads())
        self._highs.HandleUserInterrupt = self._is_mixed or (n_columns > _QUICK_UP_TO and not repeated)
        self._highs.addVars(n_columns, program.lower, program.upper)
        self.set_costs(np.arange(n_columns), program.cost)
        self._highs.changeObjectiveOffset(program.offset)
        self._highs.changeColsIntegrality(len(program.integer), program.integer, np.ones_like(program.integer, "u1"))
        self.add_rows(program.matrix, program.rhs, program.equal)

    def add_rows(self, matrix: sparray, rhs: np.ndarray, equal: np.ndarray | bool = False) -> None:
        rows, equal = matrix.tocsr(), np.broadcast_to(equal, len(rhs))
        self._highs.addRows(len(rhs), rhs, np.where(equal, rhs, np.inf), rows.nnz, rows.indptr, rows.indices, rows.data)
        self._equal = np.append(self._equal, equal)

    def set_rhs(self, rows: np.ndarray, rhs: np.ndarray) -> None:
        self._highs.changeRowsBounds(len(rows), rows, rhs, np.where(self._equal[rows], rhs, np.inf))

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        self._highs.changeColsCost(len(columns), columns, costs)

    def set_entry(self, row: int, column: int, value: float) -> None:
        self._highs.changeCoeff(row, column, value)

    def solve(self, cutoff: float = np.inf) -> Solution:
        """With integer columns, "infeasible" also means that nothing costs less than `cutoff`."""
        highs = self._highs
        self._set(objective_bound=cutoff)
        status = self._run()
        is_settled = self._is_mixed or (self._is_large and status in ("infeasible", "unbounded"))
        if status not in ("optimal", "time limit") and not is_settled:
            highs.clearSolver()  # A worn basis, or HiPO, can stall where a fresh start does not.
            self._set(solver="ipx" if self._is_large else "simplex")
            status = self._run()
        if status != "optimal" and not (status == "time limit" and self._is_mixed):
            return Solution(status, "highs")
        found = highs.getSolution()
        values, cost = (found.col_value, highs.getObjectiveValue()) if found.value_valid else ([], np.inf)
        if self._is_mixed:
            return Solution(status, "highs", np.array(values), cost=cost, bound=highs.getInfo().mip_dual_bound)
        return Solution(status, "highs", np.array(values), np.array(found.row_dual), cost)

    def improving_values(self) -> list[np.ndarray]:
        """The integer solutions that the last solve found on its way."""
        return [np.array(each.col_value) for each in self._highs.getSavedMipSolutions()]

    def _run(self) -> str:
        # The clock of a linear solve runs on from the solve before.
        self._set(time_limit=seconds_left() + (0.0 if self._is_mixed else self._highs.getRunTime()))
        status = _run(self._highs, self._worker)
        if status == "optimal" and not self._is_mixed:
            self._set(solver="simplex")  # Only that can start from the basis.
        return status

    def _set(self, **options: float | str) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _run(highs: Any, worker: ThreadPoolExecutor) -> str:
    running = worker.submit(highs.run)
    try:
        while not wait([running], 0.1).done:  # An endless wait does not hear Ctrl-C everywhere.
            pass
    except BaseException:  # Ctrl-C, or SIGTERM in a command
        highs.cancelSolve()
        running.result()
        raise
    running.result()
    status = highs.getModelStatus()
    return _WORDS.get(status) or highs.modelStatusToString(status).lower()


def model_on_highs(model: Any, gap: float) -> Solution:
    """The solver's own word on a linopy model that is no linear program. A maximised objective is negated.

    At the time limit or on Ctrl-C, it has the best feasible values so far, if any, and the bound of the search.
    """
    sense = -1 if model.sense == "max" else 1
    try:
        with sos_reformulation_context(model, "highs", "auto"):
            _refuse_unfit(model, sense)
            highs = model.to_highspy(set_names=False)
    except ValueError as error:
        raise InputError(f"HiGHS cannot solve this model, so it needs Gurobi. {error}") from error
    options = {"output_flag": False, "threads": available_threads(), "time_limit": seconds_left()}
    for option in (options | {"mip_rel_gap": gap, "mip_abs_gap": 0.0}).items():
        highs.setOptionValue(*option)
    highs.HandleUserInterrupt = True
    try:
        status = _run(highs, ThreadPoolExecutor(1))
    except KeyboardInterrupt:
        status = "interrupted"
    info, found = highs.getInfo(), highs.getSolution()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution(status, "highs")
    # Without a search, as for a quadratic model, the attribute is a 0 that bounds nothing.
    bound = sense * info.mip_dual_bound if info.mip_node_count >= 0 else -np.inf
    values, duals = np.array(found.col_value), sense * np.array(found.row_dual)
    return Solution(status, "highs", values, duals, sense * info.objective_function_value, bound)


def _refuse_unfit(model: Any, sense: int) -> None:
    """On the last two, HiGHS would call a point optimal that is not."""
    if model.is_quadratic and "I" in model.type:
        raise ValueError("It is both integer and quadratic.")
    if model.is_quadratic and not _is_convex(sense * csc_array(model.matrices.Q)):
        raise ValueError("Its objective is not convex.")
    if len(model.semi_continuous) and (model.matrices.ub[model.matrices.vtypes == "S"] > _MOST_SEMI_CONTINUOUS).any():
        raise ValueError(f"A semi-continuous variable has no upper bound of at most {_MOST_SEMI_CONTINUOUS:,}.")


def _is_convex(hessian: csc_array) -> bool:
    """A symmetric matrix is positive definite if its pivots are. The shift lets a semidefinite one pass."""
    shifted = hessian + diags_array(1e-10 * abs(hessian).sum(axis=0) + 1e-100)
    return bool((splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).U.diagonal() > 0).all())
