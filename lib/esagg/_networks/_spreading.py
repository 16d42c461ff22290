"""Carry a plan for merged regions or sites back to their members."""

from typing import Any

import pandas as pd

from esagg._networks._alike import limits
from esagg._networks._network import NOMINAL, maps_of, static
from esagg.errors import InputError
from esagg.spatial import RegionMap
from esagg.technological import SiteMap


def carried_back(capacities: pd.Series, small: Any, network: Any) -> pd.Series:
    """Capacities by (component, name) for the assets of `network`, from those for `small`, which was made of it.

    Each member keeps what it has, and gets the share of what is added that made the merged asset's profile and cost.
    An extendable branch inside a group of regions gets NaN.
    """
    applied, noted = maps_of(network), small.meta.get("esagg", {}).get("members", {})
    stages = [
        noted.get(str(position), {})
        for position, each in enumerate(maps_of(small))
        if isinstance(each, RegionMap | SiteMap) and each not in applied
    ]
    if not stages:
        return capacities
    planned, spread = capacities.to_dict(), {}
    for component in NOMINAL:
        (extendable, low, high), least = limits(network, component), limits(small, component)[1]
        for name in static(network, component).index:
            into, share = name, 1.0
            for members in stages:
                into, part = members.get(component, {}).get(into, (into, 1.0))
                share *= part
            if into is not None and (component, into) not in planned:
                raise InputError(
                    f"The plan has no capacity for the {component} {name!r}. "
                    "Deploy it on the network that it was made from."
                )
            size = float("nan") if into is None else low[name] + share * (planned[component, into] - least[into])
            spread[component, name] = min(max(size, low[name]), high[name]) if extendable[name] else low[name]
    return pd.Series(spread, dtype=float, name=capacities.name).rename_axis(capacities.index.names)
