"""Price a plan on a network's own model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from esagg._common import check_choice, checked_number, listing, version_of
from esagg._networks._network import NOMINAL, PypsaNetwork, copy_of, static
from esagg._networks._places import with_series
from esagg._networks._result import SHEDDING, SolvedNetwork, assets, priced_sizes
from esagg._networks._solve import solved
from esagg._networks._spreading import carried_back
from esagg.errors import InputError
from esagg.io import ELECTRIC, LOST_LOAD
from esagg.optimize import EXACT, deploy


@version_of(deploy, PypsaNetwork)
def _deploy(
    plan: SolvedNetwork | pd.Series | Any,
    system: Any,
    *,
    repair: bool = False,
    lost_load_price: float | None = None,
    inner_lines: str = "optimised",
    solver: str = "auto",
    gap: float = EXACT,
    **options: Any,
) -> SolvedNetwork:
    check_choice("inner_lines", inner_lines, ("optimised", "existing"))
    price = _usual_price(system) if lost_load_price is None else checked_number("lost_load_price", lost_load_price, 0)
    table = assets(system)
    table["capacity"] = _planned(plan, system, table)
    if inner_lines == "existing":
        table["capacity"] = table["capacity"].fillna(table["least"])
    network = copy_of(system)
    _allow_shedding(network, price)
    if isinstance(plan, SolvedNetwork):
        options = {name: value for name, value in plan.options.items() if name != "snapshots"} | options
    table["grows"] = _dispatchable(system, table) & repair
    real = solved(network, options, partial(_fix, table), gap=gap, solver=solver)
    keys = ["component", "asset"]
    built = table[keys].join(assets(network).set_index(keys)["capacity"], on=keys)["capacity"]
    return replace(real, added=(built - table["capacity"]).where(table["grows"], 0.0).clip(lower=0).rename("added"))


def _dispatchable(network: Any, table: pd.DataFrame) -> pd.Series:
    """Generators that have no series or that emit, and links that turn one carrier into another that has demand."""
    generators, links = static(network, "Generator"), static(network, "Link")
    emits = generators["carrier"].map(static(network, "Carrier")["co2_emissions"]) > 0
    plants = generators.index[emits | ~generators.index.isin(with_series(network, "Generator", "p_max_pu"))]
    carriers = static(network, "Bus")["carrier"].replace(dict.fromkeys(ELECTRIC, "AC"))
    taken, made = links["bus0"].map(carriers), links["bus1"].map(carriers)
    converters = links.index[(taken != made) & made.isin(["AC", *static(network, "Load")["bus"].map(carriers)])]
    is_plant = (table["component"] == "Generator") & table["asset"].isin(plants)
    return table["extendable"] & (is_plant | ((table["component"] == "Link") & table["asset"].isin(converters)))


def _planned(plan: Any, network: Any, table: pd.DataFrame) -> pd.Series:
    """The capacities of the network's assets, with NaN for the branches that the plan never saw."""
    small = plan.network if isinstance(plan, SolvedNetwork) else plan
    if isinstance(small, PypsaNetwork) and getattr(small, "is_solved", False):
        own = assets(small).set_index(["component", "asset"])["capacity"]
        spread = carried_back(own, small, network)
        keys = pd.MultiIndex.from_frame(table[["component", "asset"]])
        given, is_named = spread.reindex(keys).set_axis(table.index), keys.isin(spread.index)
    elif isinstance(plan, pd.Series):
        if len(unknown := plan.index.difference(table.index).union(plan.index[plan.index.duplicated()])):
            raise InputError(f"The plan names {listing(unknown)} twice, or the network lacks it.")
        given = pd.to_numeric(plan.reindex(table.index), errors="coerce")
        is_named = np.isfinite(given)
    else:
        raise InputError(
            "On a network, deploy needs the result of solving a network, a solved network, or a Series of capacities, "
            f"not {'an unsolved network' if isinstance(small, PypsaNetwork) else type(plan).__name__}."
        )
    if (missing := table["extendable"] & ~is_named).any():
        raise InputError(
            f"The plan has no capacity for {listing(table.index[missing])}. "
            "Deploy it on the network that it was made from."
        )
    allowed = given.clip(table["least"], table["most"])
    if (outside := table["extendable"] & ~np.isclose(given, allowed, rtol=1e-5, atol=1e-5, equal_nan=True)).any():
        raise InputError(f"The plan's capacity of {listing(table.index[outside])} lies outside the network's limits.")
    return allowed


def _fix(table: pd.DataFrame, model: Any) -> None:
    """Capacities stay variables, so that their cost and the user's constraints on them stay too.

    One that costs nothing is no decision, and may grow as the full network needs.
    """
    table = table.assign(most=table["capacity"].where((priced_sizes(model, table) != 0) & ~table["grows"]))
    for component, rows in table[table["extendable"]].groupby("component"):
        size = model.variables[f"{component}-{NOMINAL[str(component)]}"]
        given = rows.set_index("asset").reindex(size.indexes["name"])
        lower, upper = (size.labels.copy(data=given[name]) for name in ("capacity", "most"))
        size.update(lower=lower.fillna(size.lower), upper=upper.fillna(size.upper))


def shedding_price(optimum: SolvedNetwork) -> float:
    """A `lost_load_price` at which no plan beats a network's optimum by shedding: at least its highest price."""
    network, prices = optimum.network, optimum.prices.where(lambda each: each < float("inf")).max()
    if network.has_scenarios:  # PyPSA leaves their weights in its prices.
        prices = prices.div(network.scenario_weightings["weight"].where(lambda each: each > 0), level="scenario")
    at_loads = prices[prices.index.get_level_values(-1).isin(network.loads["bus"])]
    return float(max([_usual_price(network), *at_loads.dropna()]))


def _usual_price(network: Any) -> float:
    """The network's own price of lost load, or else one far above its dearest generator's, and at least 5000."""
    table = network.generators
    cost = network.get_switchable_as_dense("Generator", "marginal_cost").max() / table["sign"].where(table["sign"] > 0)
    sheds = table["carrier"].isin(SHEDDING) & (cost > 0)
    return float(cost[sheds].max() if sheds.any() else np.fmax(5000, 10 * cost.max()))


def _allow_shedding(network: Any, price: float) -> None:
    """A generator beside each load, which can give what that load takes."""
    loads = static(network, "Load")
    taken = (network.get_switchable_as_dense("Load", "p_set") * -network.loads["sign"]).clip(lower=0)
    peak = taken.max().groupby(level=-1).max().reindex(loads.index)
    loads = loads[loads["active"] & (peak > 0)]
    if loads.empty:
        return
    names = loads.index.to_series() + f" {LOST_LOAD}"
    while names.isin(static(network, "Generator").index).any():
        names += "'"
    if LOST_LOAD not in static(network, "Carrier").index:
        network.add("Carrier", LOST_LOAD)
    columns = {"bus": loads["bus"].to_numpy(), "p_nom": peak[loads.index].to_numpy()}
    network.add("Generator", names.to_numpy(), **columns, carrier=LOST_LOAD, marginal_cost=price)
    taken = taken.loc[:, taken.columns.get_level_values(-1).isin(loads.index)]
    share = (taken / peak[taken.columns.get_level_values(-1)].to_numpy()).rename(columns=names.to_dict(), level=-1)
    series = network.generators_t
    series["p_max_pu"] = pd.concat([series["p_max_pu"], share], axis=1) if series["p_max_pu"].shape[1] else share
