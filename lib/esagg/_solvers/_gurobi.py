"""Gurobi, where it is installed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from esagg._common import available_threads
from esagg._solvers._clock import seconds_left
from esagg._solvers._program import CUT_SHORT, Program, Solution
from esagg.errors import InputError

Cuts = Callable[[np.ndarray], csr_array]  # the rows, each at least 0, that an integer solution violates


def on_gurobi(program: Program, gap: float = 0.0, cutoff: float = np.inf, cuts: Cuts | None = None) -> Solution:
    """Gurobi's own word, as `Highs.solve` gives that of HiGHS."""
    settings = {"MIPGap": gap, "Cutoff": cutoff, "LazyConstraints": int(cuts is not None)}
    with _environment(len(program.cost), **settings) as environment:
        from gurobipy import Model

        with Model(env=environment) as model:
            found = _solved(model, program, cuts)
    if found.status == "interrupted":
        raise KeyboardInterrupt
    return found


def model_on_gurobi(model: Any, gap: float) -> Solution:
    """As `model_on_highs`."""
    with (
        _environment(model.nvars, MIPGap=gap, MIPGapAbs=0) as environment,
        model.to_gurobipy(environment, set_names=False) as built,
    ):
        built.optimize()
        return _answer(built, is_linear=False)


@contextmanager
def _environment(n_variables: int, **settings: Any) -> Iterator[Any]:
    """A missing or too small licence is an `InputError`."""
    try:
        import gurobipy
    except ImportError as error:
        raise InputError(
            "solver: Gurobi is not installed. Run 'pip install gurobipy', or use the solver 'auto'."
        ) from error
    limits = {"Threads": available_threads(), "TimeLimit": seconds_left()}
    try:
        with gurobipy.Env(params={"OutputFlag": 0, "DualReductions": 0} | limits | settings) as environment:
            yield environment
    except gurobipy.GurobiError as error:
        raise InputError(
            f"solver: Gurobi refused this model of {n_variables:,} variables: {str(error).partition(';')[0]}. "
            "Install a full licence, or use the solver 'auto'."
        ) from error


def _solved(model: Any, program: Program, cuts: Cuts | None) -> Solution:
    from gurobipy import GRB, LinExpr

    kinds = np.full(len(program.cost), GRB.CONTINUOUS)
    kinds[program.integer] = GRB.INTEGER
    x = model.addMVar(len(program.cost), program.lower, program.upper, program.cost, kinds)
    model.addMConstr(program.matrix, x, np.where(program.equal, "=", ">"), program.rhs)
    model.ObjCon, variables = program.offset, x.tolist()

    def add_cuts(_: Any, where: int) -> None:
        if where == GRB.Callback.MIPSOL and cuts is not None:
            for row in cuts(np.array(model.cbGetSolution(variables))):
                model.cbLazy(LinExpr(row.data.tolist(), [variables[at] for at in row.indices]) >= 0)

    model.optimize(add_cuts if cuts else None)
    return _answer(model, is_linear=not model.IsMIP)


def _answer(model: Any, is_linear: bool) -> Solution:
    """A maximised objective is negated. A linear program gives only its optimum, for the check to bound."""
    from gurobipy import GRB, GurobiError

    words = {GRB.OPTIMAL: "optimal", GRB.TIME_LIMIT: "time limit", GRB.INTERRUPTED: "interrupted"}
    words |= {GRB.UNBOUNDED: "unbounded", GRB.INFEASIBLE: "infeasible", GRB.CUTOFF: "infeasible"}
    status, sense = words.get(model.Status, f"status {model.Status}"), model.ModelSense
    if status != "optimal" and (is_linear or status not in CUT_SHORT):
        return Solution(status, "gurobi")
    bound, duals = -np.inf, np.empty(0)
    with suppress(AttributeError, GurobiError):  # Not every method has a bound on its way.
        bound = bound if is_linear else sense * model.ObjBound
    if not model.SolCount:
        return Solution(status, "gurobi", bound=bound)
    with suppress(GurobiError):  # A search has no prices.
        duals = sense * np.array(model.getAttr("Pi", model.getConstrs()))
    return Solution(status, "gurobi", np.array(model.X), duals, sense * model.ObjVal, bound)


@cache
def has_full_gurobi() -> bool:
    """Whether Gurobi is installed with a licence that takes more than the 2,000 variables of its wheel's."""
    zeros = np.zeros(3000)
    try:
        on_gurobi(Program(zeros, csr_array((1, len(zeros))), np.zeros(1), np.zeros(1, bool), zeros, zeros + 1))
    except InputError:
        return False
    return True
