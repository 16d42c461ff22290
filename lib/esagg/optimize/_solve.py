"""Find a plan, and price a plan on another system."""

from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Protocol

import numpy as np
import pandas as pd

from esagg.errors import InputError, _check_choice, _listing
from esagg.optimize._diagnose import refuse_hopeless, require_optimum
from esagg.optimize._model import ExpansionModel
from esagg.optimize._pathway import Pathway
from esagg.optimize._pooling import with_sites_pooled
from esagg.optimize._program import Solution
from esagg.optimize._results import Deployment, Plan, capacities_by_year, result_fields
from esagg.optimize._sifting import sifted, worth_sifting
from esagg.optimize._size import refuse_oversized
from esagg.optimize._solvers import SOLVERS, run_solver
from esagg.spatial import RegionMap
from esagg.system import System
from esagg.system._core import checked_number
from esagg.technological import SiteMap

EXACT = 1e-7


class _HasCapacities(Protocol):
    @property
    def capacities(self) -> pd.Series: ...

    @property
    def system(self) -> System: ...


def solve(
    system: System,
    *,
    pathway: Pathway | None = None,
    solver: str = "auto",
    gap: float = EXACT,
    sift: bool | None = None,
) -> Plan:
    """The least-cost capacities and their operation.

    Args:
        pathway: Plan several investment years at once.
        solver: "highs", "gurobi", or "interior", esagg's own method for large models. "auto" takes Gurobi
            where a full licence is found, and otherwise HiGHS for small models and "interior" for large.
        gap: The relative distance from the optimum at which the interior point method may stop.
        sift: Bring sites into the model only once its prices show that they pay. The optimum is the same. By default
            that is done from 500 sites and 5 million hourly values on, except in a pathway.
    """
    started = perf_counter()
    _require_system(system)
    if sift and pathway is not None:
        raise InputError("A pathway cannot be sifted. Leave out sift.")
    if sift or (sift is None and pathway is None and worth_sifting(system)):
        refuse_oversized(system, 1)  # Sifting starts on merged steps, which would fit.
        plan = sifted(system, partial(solve, solver=solver, sift=False), checked_number("gap", gap, 0, 1))
        return replace(plan, seconds=perf_counter() - started)
    model, solution = _optimum(system, pathway, None, solver, gap)
    by_year = None if pathway is None else capacities_by_year(model, solution.values)
    return Plan(**result_fields(model, solution), capacities_by_year=by_year, seconds=perf_counter() - started)


def deploy(
    plan: _HasCapacities | pd.Series,
    system: System,
    *,
    inner_lines: str = "optimised",
    solver: str = "auto",
    gap: float = EXACT,
) -> Deployment:
    """What a plan really costs: its capacities, dispatched with perfect foresight on every step of `system`.

    Args:
        plan: A plan or certificate, or total capacities by component name. A pathway gives its last year's.
            A plan made on merged regions or sites is first spread over their members.
        inner_lines: Lines inside a group of regions are in no such plan. "optimised" expands them at least cost,
            which counts in the deployed cost. "existing" leaves them as they are.
        solver, gap: As for `solve`.
    """
    started = perf_counter()
    _require_system(system)
    _check_choice("inner_lines", inner_lines, ("optimised", "existing"))
    given, unplanned = (plan, pd.Index([])) if isinstance(plan, pd.Series) else _carried_back(plan, system)
    capacities = _within_limits(given, system)
    if inner_lines == "optimised":
        capacities[unplanned] = np.nan
    pooled, given, capital = with_sites_pooled(system, capacities)
    fields = result_fields(*_optimum(pooled, None, given, solver, gap))
    fields |= {name: fields[name] + capital for name in ("cost", "lower")}
    fields |= {"system": system, "capacities": capacities.fillna(fields["capacities"]).rename("capacity")}
    return Deployment(**fields, seconds=perf_counter() - started)


def checked_model(
    system: System, pathway: Pathway | None = None, capacities: pd.Series | None = None
) -> ExpansionModel:
    _require_system(system)
    if system.components.empty:
        raise InputError("The system has no components, so there is nothing to plan. Add a row to generators.")
    refuse_oversized(system, 1 if pathway is None else len(pathway.years))
    model = ExpansionModel(system, pathway, capacities)
    refuse_hopeless(model)
    return model


def _require_system(system: object) -> None:
    if not isinstance(system, System):
        raise InputError(f"Expected a System, not {type(system).__name__}. read_system and load_example give one.")


def _optimum(
    system: System, pathway: Pathway | None, capacities: pd.Series | None, solver: str, gap: float
) -> tuple[ExpansionModel, Solution]:
    _check_choice("solver", solver, SOLVERS)
    gap = checked_number("gap", gap, 0, 1)
    model = checked_model(system, pathway, capacities)
    return model, require_optimum(model, run_solver(model.program, solver, gap))


def _carried_back(plan: _HasCapacities, system: System) -> tuple[pd.Series, pd.Index]:
    """The plan's capacities for the components of `system`, and the lines that it did not plan."""
    maps = [each for each in plan.system.maps if isinstance(each, RegionMap | SiteMap) and each not in system.maps]
    if not maps:
        return plan.capacities, pd.Index([])
    stages, capacities = [system], plan.capacities
    for each in maps:
        stages.append(each.apply(stages[-1]))
    capacities = _within_limits(capacities, stages.pop())
    for each in reversed(maps):
        capacities = each._carry_back(capacities, stages.pop())
    return capacities.fillna(system.components["existing"]), capacities.index[capacities.isna()]


def _within_limits(capacities: pd.Series, system: System) -> pd.Series:
    """The capacities in the system's order. They may miss a limit by a solver's tolerance, and no more."""
    table = system.components
    if capacities.index.has_duplicates:
        raise InputError(f"The plan names {_listing(capacities.index[capacities.index.duplicated()])} twice.")
    for names, problem in (
        (table.index.difference(capacities.index), "has no capacity for the system's"),
        (capacities.index.difference(table.index), "builds what the system lacks:"),
    ):
        if len(names):
            raise InputError(f"The plan {problem} {_listing(names)}. Deploy it on the system that it was made from.")
    given = pd.to_numeric(capacities[table.index], errors="coerce").astype(float)
    allowed = given.clip(table["existing"], table["max_capacity"])
    outside = ~np.isclose(given, allowed, rtol=1e-5, atol=1e-5) | ~np.isfinite(given)
    if outside.any():
        raise InputError(
            f"The plan's capacity of {_listing(table.index[outside])} is not between 'existing' and 'max_capacity'."
        )
    generators = system.generators.query("land != ''")
    taken = (allowed[generators.index] / generators["max_capacity"]).groupby(generators["land"]).sum()
    if (taken > 1 + 1e-5).any():
        raise InputError(f"The plan takes more than all of the land {_listing(taken.index[taken > 1 + 1e-5])}.")
    return allowed
