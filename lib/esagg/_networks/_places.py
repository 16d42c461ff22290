"""Where things are in a network: the region of each bus, and the demand there."""

from typing import Any

import numpy as np
import pandas as pd

from esagg._networks._network import static
from esagg.errors import InputError
from esagg.io import ELECTRIC


def ports(table: pd.DataFrame) -> list[str]:
    return list(table.filter(regex=r"^bus\d*$"))


def in_scenarios(network: Any, names: Any) -> pd.Index:
    """These names as they stand in the network's tables."""
    if network.has_scenarios:
        return pd.MultiIndex.from_product([network.scenarios, names], names=["scenario", "name"])
    return pd.Index(names, name="name", dtype=str)


def dense(network: Any, component: str, attribute: str, names: Any) -> np.ndarray:
    """Asset by snapshot, one scenario after another, with the static value where there is no series."""
    tables, index = network.components[component], in_scenarios(network, names)
    values = tables.dynamic[attribute].reindex(columns=index).to_numpy(float).T
    return np.where(np.isnan(values), tables.static[attribute].reindex(index).to_numpy(float)[:, None], values)


def with_series(network: Any, component: str, attribute: str) -> pd.Index:
    return network.components[component].dynamic[attribute].columns.unique(-1)


def over_time(network: Any, component: str, attribute: str, names: pd.Index) -> pd.DataFrame:
    """Step by asset. The steps of all scenarios follow one another."""
    values = dense(network, component, attribute, names).reshape(
        len(network.scenarios) or 1, len(names), len(network.snapshots)
    )
    return pd.DataFrame(np.hstack(list(values)).T, columns=names)


def step_weights(network: Any) -> np.ndarray:
    """The hours that each step of `over_time` stands for."""
    probabilities = network.scenario_weightings["weight"] if network.has_scenarios else [1.0]
    return np.outer(probabilities, network.snapshot_weightings["objective"]).ravel()


def bus_regions(network: Any) -> pd.Series:
    """The region of each bus, or NaN for one such as "EU gas".

    An electric bus is a region. Another is in its `location`, or else in the one region that links tie it to.
    """
    buses = static(network, "Bus")
    electric = buses.index[buses["carrier"].isin(ELECTRIC)]
    if electric.empty:
        raise InputError("The network has no regions: no bus has the carrier 'AC', 'DC' or 'electricity'.")
    regions = buses["location"].mask(buses.index.isin(electric), buses.index.to_series()).astype(object)
    unplaced, regions = set(buses.index[regions.fillna("") == ""]), regions.where(regions.isin(electric))
    ends = pd.concat({kind: (table := static(network, kind))[ports(table)].stack() for kind in ("Link", "Process")})
    ends = pd.DataFrame({"link": pd.factorize(ends.index.droplevel(-1))[0], "bus": ends.to_numpy(object)})
    ends = ends.join(buses["carrier"], on="bus", how="inner")
    ties = ends.merge(ends, on="link", suffixes=("", "_other")).query("carrier != carrier_other")
    while len(found := ties.assign(region=ties["bus_other"].map(regions))[ties["bus"].isin(unplaced)].dropna()):
        regions.update(
            found.drop_duplicates(["bus", "region"]).drop_duplicates("bus", keep=False).set_index("bus")["region"]
        )
        unplaced -= set(found["bus"])
    return regions


def bus_demand(network: Any) -> pd.DataFrame:
    """Step by bus, for the buses with loads. What a bus feeds in counts as no demand."""
    loads = static(network, "Load").query("active").sort_index()
    power = over_time(network, "Load", "p_set", loads.index).fillna(0.0) * -loads["sign"]
    return power.T.groupby(loads["bus"]).sum().T.clip(lower=0)
