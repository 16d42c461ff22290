"""Column generation over sites: solve with some, price all, and add those that would earn more than their land does."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from esagg.optimize._operation._pooling import free_sites
from esagg.optimize._results import Plan
from esagg.system import System
from esagg.temporal import StepMap

_ROUGH = 1e-4  # gap of the solves that only look for sites
_FIRST = 40  # sites in the first model. A round may double them.
_COARSE_FROM, _COARSER = 2000, 6  # steps; and how many merge into one for the first rounds
_NEARLY = 0.03  # of its cost: a site that loses less stays in


def worth_sifting(system: System) -> bool:
    return system.availability.sizes["generator"] >= 500 and system.availability.size >= 5e6


def sifted(system: System, solve: Callable[..., Plan], gap: float) -> Plan:
    """What the sites left out could earn at the checked prices comes off the lower bound, so that it holds for all."""
    sites = free_sites(system)
    if sites.empty:
        return solve(system, gap=gap)
    shared = sites["land"] != ""
    # Where land is already in use, its rent is no simple maximum, so all its sites stay in.
    taken = pd.concat([system.generators["land"].drop(sites.index), sites["land"][sites["existing"] > 0]])
    sites["stays"] = (sites["existing"] > 0) | (shared & sites["land"].isin(taken))
    sites["stays"] |= sites.get("capacity_credit", 0) > 0  # It also earns from a reserve, which prices do not show.
    sites["land"] = np.where(shared, pd.factorize(sites["land"])[0], -1 - np.arange(len(sites)))

    output = _revenue(system, sites, None) / sites["capital_cost"].clip(lower=1e-9)
    best_of_land = output.groupby(sites["land"]).rank(ascending=False, method="first") == 1
    place = output.where(best_of_land).groupby([sites["region"], sites["technology"]]).rank(ascending=False)
    inside = sites["stays"] | (place <= max(1, _FIRST // sites["region"].nunique()))
    if system.timeline.chronological and len(system.timeline) >= _COARSE_FROM:
        coarse = StepMap.even(len(system.timeline), _COARSER).apply(system)
        inside = _rounds(coarse, sites, inside, solve, max(gap, _ROUGH))[1]
    return _rounds(system, sites, inside, solve, gap)[0]


def _rounds(
    system: System, sites: pd.DataFrame, inside: pd.Series, solve: Callable[..., Plan], gap: float
) -> tuple[Plan, pd.Series]:
    """The plan, and the sites that are worth a place in a finer model."""
    cost, land, has_left = sites["capital_cost"].clip(lower=1e-9), sites["land"], pd.Series(False, sites.index)
    while True:
        left_out = sites.index[~inside].to_numpy(object)
        generators, availability = system.generators.drop(left_out), system.availability.drop_sel(generator=left_out)
        plan = solve(system.replace(generators=generators, availability=availability), gap=gap / 2)
        capacities = plan.capacities.reindex(system.components.index, fill_value=0.0)
        profit = _revenue(system, sites, plan.prices) - sites["capital_cost"]
        rent = (profit * sites["max_capacity"]).where(profit > 0, 0.0)
        gain = (rent - rent.where(inside, 0.0).groupby(land).transform("max"))[~inside].clip(lower=0)
        missed = float(gain.groupby(land).max().sum())
        close = (profit > -_NEARLY * cost) & (profit > profit.groupby(land).transform("max") - _NEARLY * cost)
        useful = sites["stays"] | close | (capacities[sites.index] > 1e-3 * capacities[sites.index].max())
        if missed <= gap * abs(plan.cost) / 2 or plan.status == "time limit":
            return replace(plan, system=system, capacities=capacities, lower=plan.lower - missed), useful
        leaving = inside & ~useful & ~has_left  # Each leaves once at most, so the rounds end.
        wanted = gain[gain > 0].sort_values(ascending=False).groupby(land).head(1).index
        entering = (profit / cost)[wanted].nlargest(max(_FIRST, inside.sum())).index
        inside, has_left = (inside & ~leaving) | sites.index.isin(entering), has_left | leaving


def _revenue(system: System, sites: pd.DataFrame, prices: xr.DataArray | None) -> pd.Series:
    """Euros a MW and year. Without prices, MWh."""
    names, probabilities = system.availability.indexes["generator"], system.probabilities
    weights = np.outer(1.0 if probabilities is None else probabilities, system.timeline.yearly_weights).reshape(-1, 1)
    paid, bus = weights, np.zeros(len(sites), int)
    if prices is not None:
        paid = weights * prices.to_numpy().reshape(len(weights), -1)
        buses = pd.MultiIndex.from_product([prices.indexes["carrier"], prices.indexes["region"]])
        bus = buses.get_indexer(pd.MultiIndex.from_frame(sites[["carrier", "region"]]))
    by_bus = paid.T @ system.availability.to_numpy().reshape(len(weights), -1)
    return pd.Series(by_bus[bus, names.get_indexer(sites.index)], sites.index)
