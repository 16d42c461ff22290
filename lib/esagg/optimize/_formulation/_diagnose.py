"""Why a model has no optimum.

Demand may always go unserved, so only a CO2 limit below zero or a reserve margin makes it infeasible, and only a
negative operating cost makes it unbounded.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from esagg._common import listing
from esagg._solvers import Highs, Solution
from esagg.errors import InputError, SolveError
from esagg.optimize._formulation._model import ExpansionModel


def refuse_hopeless(model: ExpansionModel) -> None:
    """Raise what can be seen without a solver, which on a large model would search for long."""
    if "reserve" in model.rows:
        _refuse_reserve_out_of_reach(model)
    generators = model.table("generators")
    absorbing = generators[generators["co2"] < 0]
    if _limits_below_zero(model):
        most = (
            -(_full_load_hours(model, absorbing) * (absorbing["co2"] * absorbing["max_capacity"]).to_numpy())
            .sum(axis=1)
            .max()
        )
        if most < -min(_limits_below_zero(model)):
            raise _infeasible(model)
    if model.pathway is not None or model.fixed or model.system.co2_limit is not None or model.system.renewable_share:
        return
    price = generators["marginal_cost"] + generators["co2"] * model.system.co2_price
    paid = generators[(price < 0) & np.isinf(generators["max_capacity"])]
    earnings = -price[paid.index] * (model.probability.to_numpy() @ _full_load_hours(model, paid))
    if (earnings > paid["capital_cost"]).any():
        raise _unbounded(paid["name"][earnings > paid["capital_cost"]].tolist())


def require_optimum(model: ExpansionModel, solution: Solution) -> Solution:
    if len(solution.values):
        return solution
    if solution.status == "time limit":
        raise SolveError("No plan was found within the time limit. Raise time_limit.")
    if "infeasible" in solution.status and _limits_below_zero(model):
        raise _infeasible(model)
    paid = [
        name
        for table in map(model.table, ("generators", "converters", "lines"))
        for name in table["name"][
            ((table["marginal_cost"] < 0) | (table.get("co2", 0) < 0)) & np.isinf(table["max_capacity"])
        ]
    ]
    if "unbounded" in solution.status and paid:
        raise _unbounded(paid)
    raise SolveError(
        f"The solver {solution.solver!r} ended with '{solution.status}'. Look for costs or sizes that are "
        "many orders of magnitude apart, or try another solver."
    )


def _refuse_reserve_out_of_reach(model: ExpansionModel) -> None:
    """Find the least shortfall, on the rows that hold capacities alone."""
    short, program = model.columns["reserve_short"].to_numpy(), model.program
    rows = np.concatenate([each.to_numpy().ravel() for each in model.rows.values() if "scenario" not in each.dims])
    used, program = np.unique(program.matrix[rows].indices), program.with_rows(rows)
    is_short = np.isin(used, short)
    sizes = {"lower": program.lower[used], "upper": np.where(is_short, np.inf, program.upper[used])}
    least = Highs(replace(program, cost=1.0 * is_short, matrix=program.matrix[:, used], **sizes)).solve().values
    if len(least) and (lacking := least[np.searchsorted(used, short)].max(axis=0)).max() > 1e-6:
        raise InputError(
            f"The reserve_margin is out of reach: {listing(model.system.regions[lacking > 1e-6])} would lack "
            f"{lacking.sum():,.6g} MW of firm capacity. Allow more plants or lines, or give stores or sites a "
            "'capacity_credit'."
        )


def _full_load_hours(model: ExpansionModel, generators: pd.DataFrame) -> np.ndarray:
    """Scenario by generator."""
    return (model.availability(generators) * model.hours).sum("time").to_numpy()


def _limits_below_zero(model: ExpansionModel) -> list[float]:
    return [each.co2_limit for each in model.in_year if each.co2_limit is not None and each.co2_limit < 0]


def _infeasible(model: ExpansionModel) -> InputError:
    return InputError(
        f"The model is infeasible: co2_limit is {min(_limits_below_zero(model)):g} t a year, and its generators "
        "cannot take that much out of the air. Raise co2_limit, or allow more capacity with a negative 'co2'."
    )


def _unbounded(names: list[str]) -> InputError:
    return InputError(
        f"The model is unbounded: {listing(names)} can earn more from a negative operating cost than its capacity "
        "costs, without end. Give it a 'max_capacity', or raise its 'marginal_cost' or 'capital_cost'."
    )
