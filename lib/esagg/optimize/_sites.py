"""Thousands of sites, without a dense column for each. Both shortcuts are exact.

They concern the sites that run freely, which the rest of the model meets only in the balance.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from esagg.optimize._model import runs_freely
from esagg.optimize._results import Plan
from esagg.system import System

_ROUGH = 1e-3  # gap of the solves that only look for more sites
_FIRST, _MORE = 40, 60  # sites in the first model, and the most that a round adds until the model has more


def _free_sites(system: System) -> pd.DataFrame:
    sites = system.generators.loc[system.availability.indexes["generator"]]
    return sites[runs_freely(sites)]


def with_sites_pooled(system: System, capacities: pd.Series) -> tuple[System, pd.Series, float]:
    """The system with one generator for all sites of a bus, its capacities, and the sites' capital cost."""
    sites = _free_sites(system)
    pool = sites.groupby(["region", "carrier"], sort=False).ngroup().to_numpy()
    if len(sites) <= 5 * len(set(pool)) or capacities[sites.index].isna().any():
        return system, capacities, 0.0
    built, availability = capacities[sites.index].to_numpy(), system.availability
    total, names = np.bincount(pool, built), availability.indexes["generator"]
    pools = sites.iloc[np.unique(pool, return_index=True)[1]].assign(existing=total, max_capacity=total, land="")
    mixing = csr_array(
        (built / np.where(total, total, 1)[pool], (pool, names.get_indexer(sites.index))), (len(pools), len(names))
    )
    *leading, _ = availability.shape
    profiles = (availability.to_numpy().reshape(-1, len(names)) @ mixing.toarray().T).reshape(*leading, -1).clip(0, 1)
    pooled = availability.sel(generator=pools.index.to_numpy(object)).copy(data=profiles)
    smaller = system.replace(
        generators=pd.concat([system.generators.drop(sites.index), pools]),
        availability=xr.concat([availability.drop_sel(generator=sites.index.to_numpy(object)), pooled], "generator"),
    )
    given = pd.concat([capacities.drop(sites.index), pools["existing"]])[smaller.components.index]
    return smaller, given, float(sites["capital_cost"] @ (built - sites["existing"]))


def worth_sifting(system: System) -> bool:
    return system.availability.sizes["generator"] >= 500 and system.availability.size >= 5e6


def sifted(system: System, solve: Callable[..., Plan], gap: float) -> Plan:
    """Column generation: solve with some sites, price all, and add those that would earn more than their land does.

    What the sites left out could still earn is taken off the lower bound, so that it holds for the whole system.
    """
    sites = _free_sites(system)
    land = (
        sites["land"]
        .where(sites["land"] != "", "site " + sites.index.to_series())
        .radd(np.where(sites["land"] == "", "", "land "))
    )
    others = system.generators.drop(sites.index)
    # Where land is already in use, its rent is no simple maximum, so all its sites stay in.
    taken = pd.concat([others["land"], sites["land"][sites["existing"] > 0]])
    inside = (sites["existing"] > 0) | (sites["land"].isin(taken) & (sites["land"] != ""))
    cheapness = _mean_output(system)[sites.index] / sites["capital_cost"].clip(lower=1e-9)
    best_of_land = cheapness.groupby(land).rank(ascending=False, method="first") == 1
    place = (
        cheapness[best_of_land].groupby([sites["region"], sites["technology"]]).rank(ascending=False, method="first")
    )
    inside[place.index[place <= max(1, _FIRST // sites["region"].nunique())]] = True
    now, dropped = max(gap, _ROUGH), pd.Series(False, sites.index)
    while True:
        left_out = sites.index[~inside].to_numpy(object)
        smaller = system.replace(
            generators=system.generators.drop(left_out), availability=system.availability.drop_sel(generator=left_out)
        )
        plan = solve(smaller, gap=now)
        profit = _revenue(system, sites, plan.prices) - sites["capital_cost"]
        rent = (profit * sites["max_capacity"]).where(profit > 0, 0.0)
        gain = (rent - rent.where(inside, 0.0).groupby(land).transform("max"))[~inside].clip(lower=0)
        missed = float(gain.groupby(land).max().sum())
        if missed <= now * abs(plan.cost) / 2:
            if now == gap:
                break
            now = gap
        capacity = plan.capacities.reindex(sites.index)
        idle = inside & ~dropped & (profit < -0.02 * sites["capital_cost"]) & (capacity < 1e-3 * capacity.max())
        idle &= (sites["existing"] == 0) & ~(sites["land"].isin(taken) & (sites["land"] != ""))
        dropped |= idle  # Each leaves once at most, so the rounds end.
        wanted = gain[gain > 0].sort_values(ascending=False).groupby(land).head(1).index
        inside[idle] = False
        inside[(profit / sites["capital_cost"].clip(lower=1e-9))[wanted].nlargest(max(_MORE, inside.sum())).index] = (
            True
        )
    capacities = plan.capacities.reindex(system.components.index, fill_value=0.0)
    return replace(plan, system=system, capacities=capacities, lower=plan.lower - missed)


def _step_weights(system: System) -> np.ndarray:
    probabilities = np.ones(1) if system.probabilities is None else system.probabilities.to_numpy()
    return np.outer(probabilities, system.timeline.yearly_weights).ravel()


def _mean_output(system: System) -> pd.Series:
    names = system.availability.indexes["generator"]
    return pd.Series(_step_weights(system) @ system.availability.to_numpy().reshape(-1, len(names)), names)


def _revenue(system: System, sites: pd.DataFrame, prices: xr.DataArray) -> pd.Series:
    """Euros a MW and year."""
    names, weights = system.availability.indexes["generator"], _step_weights(system)
    by_bus = (
        prices.to_numpy().reshape(len(weights), -1) * weights[:, None]
    ).T @ system.availability.to_numpy().reshape(len(weights), -1)
    bus = prices.indexes["carrier"].get_indexer(sites["carrier"]) * len(system.regions) + system.regions.get_indexer(
        sites["region"]
    )
    return pd.Series(by_bus[bus, names.get_indexer(sites.index)], sites.index)
