"""Carry a plan for merged regions or sites back to their members."""

from typing import Any

import pandas as pd

from esagg._networks._network import maps_of
from esagg.spatial import RegionMap
from esagg.technological import SiteMap


def carried_back(capacities: pd.Series, small: Any, network: Any) -> pd.Series:
    """Capacities by (component, name) for the assets of `network`, from those for `small`, which was made of it."""
    if any(isinstance(each, RegionMap | SiteMap) and each not in maps_of(network) for each in maps_of(small)):
        raise NotImplementedError
    return capacities
