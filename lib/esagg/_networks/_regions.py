"""A region map applied to a network. Buses merge by carrier, and what they carry moves with them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from esagg._common import check_choice, listing, version_of
from esagg._networks._merging import Members, drop, merge_assets, note_members, replace_rows
from esagg._networks._network import NOMINAL, PypsaNetwork, static, unsolved_copy
from esagg._networks._places import bus_demand, bus_regions, ports, step_weights, with_series
from esagg._networks._shared_limits import deduct_inner, pool_bus_limits
from esagg.errors import InputError
from esagg.spatial import RegionMap
from esagg.system import merged_names


@version_of(RegionMap.apply, PypsaNetwork)
def _apply(map: RegionMap, network: Any, /) -> Any:
    for column in map.rules:
        numbers = (name for kind in NOMINAL for name in static(network, kind).select_dtypes("number"))
        check_choice("rules", column, dict.fromkeys(numbers))
    small, regions = unsolved_copy(network), bus_regions(network)
    buses = _new_buses(map, network, regions)
    merged = buses[buses.duplicated(keep=False)]
    changed = buses[buses.index.isin(merged.index) | (buses != buses.index)].sort_index()
    energy = (step_weights(network) @ bus_demand(network)).groupby(regions).sum()
    demand = regions.map(energy).fillna(0.0) + 1e-9 * (energy.sum() or 1.0)  # Equal shares where there is none.
    pool_bus_limits(small, changed)
    _merge_buses(small, changed, map.labels.map(dict(enumerate(map.names))).filter(regions.dropna().unique()))
    _rescale_lines(small, buses, static(network, "Bus")["v_nom"])
    members: dict[str, Members] = {}
    for component in (*NOMINAL, "Load", "ShuntImpedance"):
        table, tables = static(small, component), small.components[component]
        old, ends = table[ports(table)], ports(table)
        inner = _inner(table, buses)
        deduct_inner(small, component, inner)
        drop(small, component, inner)
        tables.static[ends] = tables.static[ends].map(lambda bus: buses.get(bus, bus))
        members[component] = dict.fromkeys(inner, (None, 0.0))
        moved = static(small, component)
        moved = moved[moved[ends].isin(list(merged)).any(axis=1)]
        if component == "Generator":
            moved = moved[~moved.index.isin(with_series(small, component, "p_max_pu"))]
        # A transformer's reactance is relative to its own rating and taps.
        if len(moved) and component not in ("Transformer", "ShuntImpedance"):
            weights = old.map(lambda bus: demand.get(bus, 0.0)).max(axis=1)
            members[component] |= merge_assets(small, component, _proposed(moved, buses, regions), weights, map.rules)
    note_members(small, map, members)
    return small


def _new_buses(map: RegionMap, network: Any, regions: pd.Series) -> pd.Series:
    """The name of each bus in the smaller network."""
    table, electric = static(network, "Bus"), regions.index[regions == regions.index]
    # A map that was made on the translation also names places such as "EU", which stay as they are.
    unknown = [name for name in map.regions if not {name, name.rstrip("'")} & {*table.index, *table["location"]}]
    for names, problem in (
        (electric.difference(map.regions), "has no group for the network's region"),
        (unknown, "names a region that the network lacks:"),
    ):
        if len(names):
            raise InputError(f"The map {problem} {listing(names)}. Make one for this network's electric buses.")
    placed = pd.DataFrame({"region": regions, "carrier": table["carrier"]}).dropna().sort_index()
    groups = placed["region"].map(map.labels.map(dict(enumerate(map.names))))
    # Two buses of one carrier in one region were kept apart on purpose, so their own names tell them apart.
    own = [name.replace(region, "", 1).strip() for name, region in placed["region"].items()]
    labels = groups + " " + placed["carrier"].mask(placed.duplicated(keep=False), pd.Series(own, placed.index))
    main = placed.loc[electric, "carrier"].groupby(groups).transform("min")  # AC and DC cannot share a bus.
    named = groups[main.index[main == placed.loc[electric, "carrier"]]]
    others = table.index.difference(named.index)
    if len(clash := others.intersection(named.unique()).difference(electric)):
        raise InputError(f"The map calls a group {listing(clash)}, as another bus is called. Choose another label.")
    rest = labels.drop(named.index)
    new = merged_names(rest, rest, others.difference(rest.index[rest.duplicated(keep=False)]).union(named.unique()))
    new = new.mask(new.isin(named), rest)
    return pd.concat([named, new]).reindex(table.index).fillna(table.index.to_series())


def _merge_buses(small: Any, changed: pd.Series, groups: pd.Series) -> None:
    table, shapes = small.components["Bus"].static, small.components["Shape"].static
    table["location"] = table["location"].map(lambda place: groups.get(place, place))
    shapes["idx"] = shapes["idx"].mask(shapes["component"] == "Bus", shapes["idx"].replace(changed.to_dict()))
    if len(changed):
        rules = dict.fromkeys(table, "label") | {"x": "mean", "y": "mean", "v_mag_pu_set": "mean"}
        rules |= {"v_nom": "max", "v_mag_pu_min": "max", "v_mag_pu_max": "min"}
        replace_rows(small, "Bus", pd.DataFrame({"into": changed, "share": 1.0, "part": "whole"}), rules)


def _rescale_lines(small: Any, buses: pd.Series, old_voltages: pd.Series) -> None:
    """Lines at merged buses keep their impedance per unit at the new voltage, and parallel ones point one way."""
    lines, voltages = small.components["Line"].static, buses.map(static(small, "Bus")["v_nom"])
    moved = lines[["bus0", "bus1"]].isin(list(buses.index[buses.duplicated(keep=False)])).any(axis=1)
    if moved.any():
        before = lines["bus0"].map(old_voltages)
        flipped = moved & (lines["bus0"].map(buses) > lines["bus1"].map(buses))
        lines.loc[flipped, ["bus0", "bus1"]] = lines.loc[flipped, ["bus1", "bus0"]].to_numpy()
        lines["v_nom"] = lines["bus0"].map(voltages)
        lines[["x", "r"]] = lines[["x", "r"]].mul((lines["v_nom"] / before) ** 2, axis=0)
        lines[["g", "b"]] = lines[["g", "b"]].div((lines["v_nom"] / before) ** 2, axis=0)
        lines.loc[moved, "type"] = ""  # or PyPSA would work the impedance out from it again


def _inner(table: pd.DataFrame, buses: pd.Series) -> pd.Index:
    """The branches that come to join a bus to itself, unless they also yield something at another port."""
    if "bus1" not in table:
        return table.index[:0]
    inner = (table["bus0"] != table["bus1"]) & (table["bus0"].map(buses) == table["bus1"].map(buses))
    for attribute in table.filter(regex=r"^(efficiency|rate)([2-9]|\d\d)$"):
        inner &= ~table[re.sub(r"\D+", "bus", attribute)].isin(buses.index) | (table[attribute] <= 0)
    return table.index[inner]


def _proposed(moved: pd.DataFrame, buses: pd.Series, regions: pd.Series) -> pd.Series:
    """Names such as "north gas" for what lies in one region, and "north-south AC" for what joins two."""
    place = regions.map(buses).groupby(buses).first()
    ends = moved[ports(moved)[:2]].map(lambda bus: place.get(bus, np.nan))
    places = ends.apply(lambda row: "-".join(row.dropna().unique()), axis=1)
    return (places + " " + moved["carrier"]).str.strip()
