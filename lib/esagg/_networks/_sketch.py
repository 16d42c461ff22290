"""Group the regions of a network, by way of a system that holds only what tells them apart."""

from typing import Any

import numpy as np
import pandas as pd

from esagg._common import version_of
from esagg._networks._alike import limits
from esagg._networks._network import NOMINAL, PypsaNetwork, static
from esagg._networks._places import bus_demand, bus_regions, over_time, ports, step_weights, with_series
from esagg.io import ELECTRIC
from esagg.spatial import RegionMap, cluster_regions
from esagg.system import ELECTRICITY, System, Timeline


@version_of(cluster_regions, PypsaNetwork)
def _cluster(system: Any, *arguments: Any, **options: Any) -> RegionMap:
    return cluster_regions(_sketch(system), *arguments, **options)


def _sketch(network: Any) -> System:
    """Unlike the translation, it can be made of any network, and has no regions such as "EU"."""
    regions, weights = bus_regions(network), step_weights(network)
    names, time = regions.dropna().sort_values().unique(), pd.date_range("2030", periods=len(weights), freq="h")
    loads, carriers = bus_demand(network).set_axis(time).T, static(network, "Bus")["carrier"]
    demand = {ELECTRICITY: pd.DataFrame(0.0, time, names)}
    for carrier, rows in loads.groupby(carriers.mask(carriers.isin(ELECTRIC), ELECTRICITY)):
        demand[carrier] = rows.groupby(regions).sum().reindex(names, fill_value=0.0).T
    assets = {component: _assets(network, component, regions) for component in NOMINAL}
    sites = with_series(network, "Generator", "p_max_pu").intersection(assets["Generator"].index)
    lines = pd.concat([table for table in assets.values() if "to" in table], ignore_index=True).dropna(subset="to")
    lines = lines[lines["region"] != lines["to"]].rename(columns={"region": "from"}).rename(index="line {}".format)
    shapes = static(network, "Shape").query("component == 'Bus'").rename(columns={"idx": "region"})
    shapes = shapes.loc[shapes["region"].isin(names), ["region", "geometry"]]
    outlined = shapes["region"].nunique() == len(names) and shapes.geom_type.str.contains("Polygon").all()
    return System(
        demand=demand,
        generators=assets["Generator"],
        availability=over_time(network, "Generator", "p_max_pu", sites).clip(0, 1).set_axis(time),
        stores=pd.concat([assets["StorageUnit"], assets["Store"]], ignore_index=True).rename(index="store {}".format),
        lines=lines.drop(columns="technology"),
        geometry=shapes.dissolve("region").reset_index() if outlined else None,
        timeline=Timeline(time, np.maximum(weights, 1e-9)),
    )


def _assets(network: Any, component: str, regions: pd.Series) -> pd.DataFrame:
    table, (_, low, high) = static(network, component), limits(network, component)
    low = low.where(np.isfinite(low), 0.0).clip(lower=0)
    carriers = table["carrier"].replace("", component) if "carrier" in table else component
    rows = table.filter(["capital_cost", "marginal_cost"]).clip(lower=0)
    rows = rows.assign(existing=low, max_capacity=high.clip(lower=low), technology=carriers)
    for end, port in zip(("region", "to"), ports(table), strict=False):
        # Only electric branches make neighbours.
        rows[end] = table[port].map(regions if port == "bus" else regions[regions == regions.index])
    return rows[table["active"] & rows["region"].notna()].sort_index()
