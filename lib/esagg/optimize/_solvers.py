"""The solvers, and which one takes a program."""

from functools import cache
from typing import Any
from warnings import warn

import highspy
import numpy as np

from esagg._threads import available_threads
from esagg.errors import InputError, _check_choice
from esagg.optimize._program import Program, Solution

SOLVERS = ("auto", "highs", "gurobi", "interior")
_INTERIOR_FROM = 6000  # columns; benchmarks/solvers.py shows where the interior point method overtakes HiGHS
_SIMPLEX_UP_TO = 20_000


def run_solver(program: Program, solver: str, gap: float) -> Solution:
    _check_choice("solver", solver, SOLVERS)
    if solver == "gurobi" or (solver == "auto" and has_full_gurobi()):
        return _gurobi(program)
    if solver == "highs" or (solver == "auto" and len(program.cost) < _INTERIOR_FROM):
        return highs(program)
    from esagg.optimize._interior import approach

    reached = None
    for reached in approach(program):
        if reached.within(gap):
            return reached.solution()
    # Rounding can end the iterations just short of a very small gap.
    if reached is not None and reached.within(1e-6):
        return reached.solution()
    return after_stall(program)


def after_stall(program: Program) -> Solution:
    if len(program.cost) > _SIMPLEX_UP_TO:
        warn("The interior point method stalled, so HiGHS takes over. That may take much longer.", stacklevel=2)
    return highs(program)


def highs(program: Program, **options: Any) -> Solution:
    solver = highspy.Highs()
    method = "simplex" if len(program.cost) <= _SIMPLEX_UP_TO else "ipx"
    for name, value in {"output_flag": False, "solver": method, **options}.items():
        solver.setOptionValue(name, value)
    lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.rhs, np.where(program.equal, program.rhs, np.inf)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    solver.passModel(lp)
    solver.HandleKeyboardInterrupt = len(program.cost) > _INTERIOR_FROM  # It costs a thread and a tenth of a second.
    solver.solve()
    status, known = solver.getModelStatus(), highspy.HighsModelStatus
    if status == known.kInterrupt:
        raise KeyboardInterrupt
    if status != known.kOptimal:
        return Solution(solver.modelStatusToString(status).lower(), "highs")
    found, cost = solver.getSolution(), solver.getObjectiveValue()
    return Solution("optimal", "highs", np.array(found.col_value), np.array(found.row_dual), cost, cost)


@cache
def has_full_gurobi() -> bool:
    """Whether Gurobi is installed with a licence that takes more than the 2,000 variables of its wheel's."""
    try:
        import gurobipy
    except ImportError:
        return False
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            model.addVars(3000)
            model.optimize()
    except gurobipy.GurobiError:
        return False
    return True


def _gurobi(program: Program) -> Solution:
    try:
        import gurobipy
    except ImportError as error:
        raise InputError(
            "solver: Gurobi is not installed. Run 'pip install gurobipy', or use the solver 'auto'."
        ) from error
    settings = {"OutputFlag": 0, "Threads": available_threads(), "DualReductions": 0}
    try:
        with gurobipy.Env(params=settings) as environment, gurobipy.Model(env=environment) as model:
            x = model.addMVar(len(program.cost), program.lower, program.upper, program.cost)
            rows = model.addMConstr(program.matrix, x, np.where(program.equal, "=", ">"), program.rhs)
            model.optimize()
            known = gurobipy.GRB
            if model.Status == known.INTERRUPTED:
                raise KeyboardInterrupt
            if model.Status != known.OPTIMAL:
                names = {known.INFEASIBLE: "infeasible", known.UNBOUNDED: "unbounded"}
                return Solution(names.get(model.Status, f"status {model.Status}"), "gurobi")
            return Solution("optimal", "gurobi", np.asarray(x.X), np.asarray(rows.Pi), model.ObjVal, model.ObjVal)
    except gurobipy.GurobiError as error:
        raise InputError(
            f"solver: Gurobi refused this model of {len(program.cost):,} variables: {str(error).partition(';')[0]}. "
            "Install a full licence, or use the solver 'auto'."
        ) from error
