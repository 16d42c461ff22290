"""A PyPSA network's snapshots as a timeline, and its buses as regions and carriers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from esagg.errors import InputError
from esagg.io._pypsa._network import Network
from esagg.system import ELECTRICITY, Timeline

ELECTRIC = ("AC", "DC", "", ELECTRICITY)


def unused(names: Iterable[str], taken: set[str]) -> list[str]:
    """The names, with primes where they are taken. They are taken afterwards."""
    chosen = []
    for name in names:
        while name in taken:
            name += "'"
        taken.add(name)
        chosen.append(name)
    return chosen


def timeline_of(network: Network) -> Timeline:
    weights, durations, stamps = network.weighting("objective"), network.weighting("stores"), network.source.snapshots
    if not (weights > 0).all():
        raise InputError("Every snapshot needs an objective weighting above 0.")

    def follows(other: np.ndarray) -> bool:
        return len(other) == len(weights) and bool(
            np.allclose(other / weights, other[0] / weights[0], rtol=1e-9, atol=0) and other[0] > 0
        )

    if not isinstance(stamps, pd.DatetimeIndex):
        hours = np.cumsum(durations if (durations > 0).all() else weights)
        stamps = pd.Timestamp("2030-01-01") + pd.to_timedelta(np.r_[0, hours[:-1]], "h")
    if len(periods := network.settings.get("period_of_step", ())) == len(stamps):
        timeline = Timeline(stamps, durations, periods, **network.settings["periods"])
        if follows(timeline.weights):
            return timeline
    if not follows(network.weighting("generators")):
        network.lose("weightings of generators that differ from those of the objective")
    if follows(durations):
        return Timeline(stamps, durations)
    if len(network.table("stores")) + len(network.table("storage_units")):
        network.lose(
            "weightings of stores that differ from those of the objective (each step lasts its objective weighting)"
        )
    return Timeline(stamps, weights)


def places_of(network: Network) -> pd.DataFrame:
    """The region and carrier of each bus. No two buses share both.

    An electric bus is a region. Another joins its `location`, or else the one electric bus that links tie it to.
    """
    buses, links = network.table("buses"), network.table("links")
    electric = buses["carrier"].isin(ELECTRIC)
    carriers = buses["carrier"].mask(electric, ELECTRICITY)
    ties = pd.DataFrame({"bus": [*links["bus0"], *links["bus1"]], "to": [*links["bus1"], *links["bus0"]]}, dtype=object)
    ties = ties[ties["to"].isin(buses.index[electric])].drop_duplicates().drop_duplicates("bus", keep=False)
    own = buses.index.to_series()
    wanted = buses["location"].where(buses["location"] != "", own.map(ties.set_index("bus")["to"])).fillna(own)
    places = pd.DataFrame({"region": wanted.mask(electric, own), "carrier": carriers}, dtype=object)
    crowded = places.duplicated()
    places.loc[crowded, "region"] = unused(own[crowded], set(places["region"]))
    return places


def polygons_of(network: Network, regions: Iterable[str]) -> Any:
    shapes = network.table("shapes")
    shapes = shapes[(shapes["component"] == "Bus") & (shapely.get_dimensions(shapes["geometry"]) == 2)]
    if not set(regions) <= set(shapes["idx"]):
        network.lose("shapes, since some buses have none", shapes.index)
        return None
    import geopandas

    return geopandas.GeoDataFrame({"region": shapes["idx"]}, geometry=shapes["geometry"], crs=network.source.crs)
