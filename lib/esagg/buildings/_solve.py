"""Plan on buildings or clusters, and carry a plan back to the buildings."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from esagg._gurobi import has_full_gurobi
from esagg._threads import available_threads
from esagg.buildings._clusters import checked_clusters
from esagg.buildings._correction import Correction
from esagg.buildings._economics import STORE_OF, TECHNOLOGIES, Economics
from esagg.buildings._model import BOUGHT, Model, flow_prices
from esagg.buildings._nodes import Nodes, building_nodes, members_of, merged
from esagg.buildings._plan import Plan
from esagg.buildings._portfolio import Portfolio
from esagg.buildings._solvers import run_solver
from esagg.buildings._strategies import Cluster, clusters_under, fill
from esagg.errors import InputError, _check_choice
from esagg.system._core import checked_number
from esagg.temporal import PeriodMap

_NOTHING = 1e-6  # kW or kWh: less is a solver's rounding, and no installation


def solve(
    portfolio: Portfolio,
    days: PeriodMap | None = None,
    clusters: pd.Series | None = None,
    *,
    correction: Correction | None = None,
    economics: Economics | None = None,
    gap: float = 1e-4,
    solver: str = "auto",
    divide: bool = True,
) -> Plan:
    """The cheapest plan. Its cost is what the model predicts; `deploy` gives what the buildings would pay.

    Args:
        days: From `choose_days`. None is every day.
        clusters: A label for each building. None leaves each alone, which is the paper's reference S0-T.
        correction: From `fit_affine` (S2) or `fit_piecewise`. It brings its own days and clusters.
        gap: The share of the cost within which the optimum must be proven.
        solver: "highs", "gurobi", or "auto" for Gurobi where it has a full licence.
        divide: Whether to solve independent nodes apart and, on HiGHS, investment apart from operation. If not,
            the solver's own search gets one undivided program. The optimum is the same.
    """
    if correction is not None:
        days, clusters = _those_of(correction, portfolio, days, clusters)
    if economics is not None and not isinstance(economics, Economics):
        raise InputError(f"economics must be an Economics, such as Economics(gas_price=0.12), not {economics!r}.")
    nodes, labels = building_nodes(portfolio, days), checked_clusters(portfolio, clusters)
    if correction is not None:
        correction._check_fits(nodes, portfolio.names)
    names = portfolio.names if clusters is None else pd.RangeIndex(labels.max() + 1)
    nodes = nodes if clusters is None else merged(nodes, portfolio, labels.to_numpy())
    gap = checked_number("gap", gap, least=0, most=1)
    plan = _optimise(nodes, names, labels, days, economics or Economics(), solver, gap, divide, correction)
    return plan if correction is None else replace(plan, strategy=correction.strategy, seed=correction.seed)


def deploy(
    plan: Plan,
    portfolio: Portfolio,
    days: PeriodMap | None = None,
    *,
    strategy: str | None = None,
    seed: int | None = None,
    solver: str = "auto",
) -> Plan:
    """Share each cluster's new capacity among its buildings, and operate every building on its own.

    A building whose heating then falls short of its own peak gets a larger boiler, and that is paid for.

    Args:
        days: The days of the operation. None is every day.
        strategy, seed: By default those of the plan's correction, or "proportional" if it had none.
    """
    buildings, labels = building_nodes(portfolio, days), _labels_of(plan, portfolio)
    strategy, seed = strategy or plan.strategy or "proportional", plan.seed if seed is None else seed
    # The shares rest on the plan's days, as they did in its correction.
    clusters = clusters_under(strategy, building_nodes(portfolio, plan.days), labels, seed)
    planned = _by_block(plan)
    added = {technology: np.zeros((len(buildings), values.shape[1])) for technology, values in planned.items()}
    for number, (cluster, members) in enumerate(zip(clusters, members_of(labels), strict=True)):
        for technology, shares in _shares(cluster, {name: values[number] for name, values in planned.items()}).items():
            added[technology][members] = np.where(shares > _NOTHING, shares, 0)
    alone = checked_clusters(portfolio, None)
    deployed = _optimise(buildings, portfolio.names, alone, days, plan.economics, solver, given=added)
    return replace(deployed, strategy=strategy, seed=seed)


def aggregation_error(
    reference: Plan, portfolio: Portfolio, days: PeriodMap | None, clusters: pd.Series, *, solver: str = "auto"
) -> float:
    """ε_agg (equation 23): by what share the cost of a plan by building changes when uncorrected clusters run it."""
    buildings, labels = building_nodes(portfolio, days), checked_clusters(portfolio, clusters)
    node_of_building = _labels_of(reference, portfolio)
    if len(reference.existing) != len(buildings):
        raise InputError("reference must be a plan by building. Solve without clusters, or deploy the plan first.")
    members = members_of(labels.to_numpy())
    added = {
        technology: np.array([values[node_of_building[each]].sum(axis=0) for each in members])
        for technology, values in _by_block(reference).items()
    }
    nodes = merged(buildings, portfolio, labels.to_numpy())
    pooled = _optimise(nodes, pd.RangeIndex(len(nodes)), labels, days, reference.economics, solver, given=added)
    return (pooled.operating_cost - reference.operating_cost) / reference.cost if reference.cost else 0.0


def _those_of(
    correction: Correction, portfolio: Portfolio, days: PeriodMap | None, clusters: pd.Series | None
) -> tuple[PeriodMap | None, pd.Series]:
    if not isinstance(correction, Correction):
        raise InputError(f"correction must come from fit_affine or fit_piecewise, not {type(correction).__name__}.")
    other_clusters = clusters is not None and not checked_clusters(portfolio, clusters).equals(correction.clusters)
    if other_clusters or (days is not None and days != correction.days):
        raise InputError("The correction was fitted for other days or clusters. Leave them out, or fit it again.")
    if isinstance(portfolio, Portfolio) and not portfolio.names.equals(correction.clusters.index):
        raise InputError("The correction was fitted for other buildings, or another order of them. Fit it again.")
    return correction.days, correction.clusters


def _labels_of(plan: Plan, portfolio: Portfolio) -> np.ndarray:
    if not isinstance(plan, Plan) or not plan.clusters.index.equals(portfolio.names):
        raise InputError("The plan must come from buildings.solve, for these same buildings in the same order.")
    return plan.clusters.to_numpy()


def _by_block(plan: Plan) -> dict[str, np.ndarray]:
    return {name: plan.added[name].to_numpy().reshape(len(plan.existing), -1) for name in TECHNOLOGIES}


def _shares(cluster: Cluster, planned: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Added capacity by building and block, from the cluster's by block."""
    buildings, shares = cluster.buildings, {}
    for source, store in STORE_OF.items():
        shares[source] = cluster.share_source(source, planned[source])
        shares[store] = cluster.share_store(source, shares[source][:, -1], planned[store])
    heating = buildings.existing["heat_pump"] + buildings.existing["boiler"] + shares["heat_pump"][:, 0]
    needed = (buildings.peak_heat - heating).clip(0)
    spare, room = (planned["boiler"] - needed.sum()).clip(0), (buildings.room["boiler"] - needed).clip(0)
    return shares | {"boiler": needed[:, None] + fill(room + _NOTHING, room, spare)}


def _optimise(
    nodes: Nodes,
    names: pd.Index,
    labels: pd.Series,
    days: PeriodMap | None,
    economics: Economics,
    solver: str,
    gap: float = 0.0,
    divide: bool = True,
    correction: Correction | None = None,
    given: dict[str, np.ndarray] | None = None,
) -> Plan:
    _check_choice("solver", solver, ("auto", "highs", "gurobi"))
    solver = ("gurobi" if has_full_gurobi() else "highs") if solver == "auto" else solver

    def solve_part(part: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], np.ndarray]:
        own = None if given is None else {technology: values[part] for technology, values in given.items()}
        model = Model(nodes.take(part), economics, given=own, reach=correction._reach(part) if correction else None)
        if correction is not None:
            correction._constrain(model, part)
        program, kept, values = model.builder.finish()
        solution = run_solver(program, solver, gap, decompose=divide)
        values[kept] = solution.values.clip(0)
        invests = program.piece < 0
        totals = np.array([program.cost[invests] @ solution.values[invests], solution.cost, solution.bound])
        added = {technology: values[columns][..., 0, 0] for technology, columns in model.added.items()}
        return added, {name: values[columns] for name, columns in model.flows.items()}, totals

    parts = nodes.independent_parts() if divide else [np.arange(len(nodes))]
    with ThreadPoolExecutor(available_threads() if solver == "highs" else 1) as pool:
        capacities, operations, totals = zip(*pool.map(solve_part, parts), strict=True)
    order = np.argsort(np.concatenate(parts))
    added, flows = (
        {name: np.concatenate([each.pop(name) for each in found])[order] for name in list(found[0])}
        for found in (capacities, operations)
    )
    investment, objective, bound = np.sum(totals, axis=0)
    added = {name: np.maximum.accumulate(np.where(each > _NOTHING, each, 0), axis=1) for name, each in added.items()}
    if given is not None:
        investment = sum(_cost_of(technology, values, economics) for technology, values in added.items())
    index = names.rename("node")
    blocks = pd.MultiIndex.from_product([index, economics.block_starts], names=["node", "year"])
    return Plan(
        investment_cost=float(investment),
        operating_cost=sum(float((flows[name] * price).sum()) for name, price in flow_prices(nodes, economics).items()),
        gap=max(float((objective - bound) / abs(objective)), 0.0) if objective else 0.0,
        added=pd.DataFrame({technology: values.ravel() for technology, values in added.items()}, blocks),
        existing=pd.DataFrame(nodes.existing, index),
        operation=_operation(nodes, flows, index, economics),
        renewable_share=_renewable_share(nodes, flows, economics),
        economics=economics,
        clusters=labels,
        days=days,
    )


def _cost_of(technology: str, added: np.ndarray, economics: Economics) -> float:
    built = np.diff(added, axis=1, prepend=0).sum(axis=0)
    return built @ economics._cost_of_building(technology) + economics.fixed_cost[technology] * (added[:, -1] > 0).sum()


def _renewable_share(nodes: Nodes, flows: dict[str, np.ndarray], economics: Economics) -> float:
    bought = sum(nodes.yearly(flows[name]).sum(axis=0) @ economics._block_lengths for name in BOUGHT)
    demand = economics.years * nodes.yearly(nodes.electricity + nodes.heat).sum()
    return float(1 - bought / demand) if demand else 1.0


def _operation(nodes: Nodes, flows: dict[str, np.ndarray], names: pd.Index, economics: Economics) -> xr.Dataset:
    step = ("day", "hour")
    givens = {
        "electricity_demand": (("node", *step), nodes.electricity),
        "heat_demand": (("node", *step), nodes.heat),
        "pv_yield": (step, nodes.pv_yield),
        "cop": (step, nodes.cop),
        "weight": ("day", nodes.weights[:, 0]),
    }
    chosen = {name: (("node", "year", *step), values) for name, values in flows.items()}
    return xr.Dataset(chosen | givens, {"node": names.to_numpy(), "year": economics.block_starts})
