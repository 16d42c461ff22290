"""Assets of a network merged into one.

Conserved are demand, capacity, the power and energy of stores, inflow, and the energy, emissions and cost both of what
exists and of what can still be built. Where one asset cannot keep both, the existing part becomes a second one.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from esagg._networks._alike import averaged, fingerprints, kinds, limits, rules_of
from esagg._networks._network import NOMINAL, maps_of, note_map, static
from esagg._networks._places import dense, in_scenarios, with_series
from esagg.system import Map, merged_names

# For each asset that changes: the asset that it becomes, or None, and its share of what is added to that one.
Members = dict[str, tuple[str | None, float]]


def note_members(small: Any, map: Map, members: Mapping[str, Members]) -> None:
    """Noted, not worked out again later: which assets merge depends on numbers that a map of time changes."""
    position = str(len(maps_of(small)))
    note_map(small, map)
    noted = {kind: {name: list(to) for name, to in members[kind].items()} for kind in members if kind in NOMINAL}
    small.meta["esagg"]["members"] = {**small.meta["esagg"].get("members", {}), position: noted}


def drop(network: Any, component: str, names: Any) -> None:
    tables = network.components[component]
    tables.static = _tidied(tables.static[~tables.static.index.isin(names, level=-1)], "index")
    for frames in (tables.dynamic, tables.piecewise):
        for attribute, frame in frames.items():
            if frame.shape[1]:
                frames[attribute] = _tidied(frame.loc[:, ~frame.columns.isin(names, level="name")], "columns")


def _tidied(frame: pd.DataFrame, axis: Literal["index", "columns"]) -> pd.DataFrame:
    """PyPSA's export reads scenarios and names from the levels, so those must be in use and in order."""
    labels = getattr(frame, axis)
    if labels.nlevels == 1:
        return frame
    codes, levels = zip(*(labels.get_level_values(name).factorize() for name in labels.names), strict=True)
    return frame.set_axis(pd.MultiIndex(levels, codes, names=labels.names), axis=axis)


def merge_assets(
    network: Any, component: str, proposed: pd.Series, demand: pd.Series | float, given: Mapping[str, str]
) -> Members:
    """Merge, in place, the assets that have the same `proposed` name and are alike enough.

    Assets without a limit grow in proportion to `demand`.
    """
    if not proposed.duplicated().any():
        return {}
    rules = rules_of(network, component, given)
    keys = pd.concat([proposed, kinds(network, component, rules)], axis=1, join="inner").sort_index()
    keys = keys[keys.duplicated(keep=False)]
    groups = keys.groupby(list(keys)).ngroup()
    if component in NOMINAL:
        parts = _parts(network, component, groups, demand, rules)
    else:
        parts = pd.DataFrame({"group": groups, "share": 1.0, "part": "whole"})
    if parts.empty:
        return {}
    existing = parts["part"] == "existing"
    labels = proposed[parts.index] + np.where(existing, " existing", "")
    taken = static(network, component).index.difference(parts.index)
    rows = pd.Index(np.arange(len(parts)).astype(str))
    parts["into"] = merged_names(
        (2 * parts["group"] + existing).set_axis(rows), labels.set_axis(rows), taken
    ).to_numpy()
    replace_rows(network, component, parts, rules)
    return {name: (into, share) for name, into, share in parts.loc[~existing, ["into", "share"]].itertuples()}


def _parts(
    network: Any, component: str, groups: pd.Series, demand: pd.Series | float, rules: Mapping[str, str]
) -> pd.DataFrame:
    """A row for each member, with its `share` of its `group`. One whose existing `part` goes apart has two."""

    def shares(sizes: pd.Series, otherwise: pd.Series) -> pd.Series:
        return (sizes / sizes.groupby(groups).transform("sum")).fillna(otherwise)

    _, low, high = (each[groups.index] for each in limits(network, component))
    of_existing = shares(low.where(np.isfinite(low), demand), 1 / groups.groupby(groups).transform("size"))
    room = (high - low).where(np.isfinite(high), low if component == "Line" else demand)
    of_new = shares(room.where(high > low, 0.0), of_existing)
    differ = fingerprints(network, component, averaged(rules))[groups.index].groupby(groups).transform("nunique") > 1
    skewed = ((of_existing - of_new).abs() > 1e-9).groupby(groups).transform("any")
    split = differ & skewed & (low > 0).groupby(groups).transform("any")
    parts = pd.DataFrame({"group": groups, "share": of_new, "part": np.where(split, "new", "whole")})
    if component == "Line":  # A part that is still to be built would, by its reactance, block the other one.
        return parts[~split]
    return pd.concat([parts, parts.assign(share=of_existing, part="existing")[split]])


def replace_rows(network: Any, component: str, parts: pd.DataFrame, rules: Mapping[str, str]) -> None:
    """Put one row in place of the `parts` that go `into` it, in the component's table and in its series."""
    tables, times = network.components[component], len(network.scenarios) or 1
    table = tables.static.reindex(in_scenarios(network, parts.index)).reset_index(drop=True)
    names = [*static(network, component).index.difference(parts.index, sort=False), *parts["into"].unique()]
    codes = in_scenarios(network, parts["into"]).factorize()[0]
    shares, part = np.tile(parts["share"], times), np.tile(parts["part"], times)
    if component in NOMINAL:
        for size in (NOMINAL[component] + end for end in ("", "_max", "_min")):
            built = np.minimum(table[size], table[NOMINAL[component] + "_min"])
            table[size] = np.select([part == "new", part == "existing"], [table[size] - built, built], table[size])
    merged = table.groupby(codes).head(1).set_axis(in_scenarios(network, parts["into"].unique()))
    for attribute, rule in rules.items():
        merged[attribute] = _merged(table[[attribute]], codes, shares, rule)[attribute].to_numpy()
        if attribute in tables.dynamic and len(varying := with_series(network, component, attribute)):
            chosen = parts["into"].isin(parts["into"][parts.index.isin(varying)]).to_numpy()
            values, rows = dense(network, component, attribute, parts.index[chosen]), np.tile(chosen, times)
            series = _merged(pd.DataFrame(values), codes[rows], shares[rows], rule)
            series = series.set_axis(merged.index[series.index]).T.set_axis(network.snapshots)
            kept = tables.dynamic[attribute].loc[:, lambda frame: ~frame.columns.isin(parts.index, level=-1)]
            tables.dynamic[attribute] = _tidied(pd.concat([kept, series], axis=1), "columns")
    kept = tables.static[~tables.static.index.isin(parts.index, level=-1)]
    tables.static = _tidied(pd.concat([kept, merged]).reindex(in_scenarios(network, names)), "index")


def _merged(values: pd.DataFrame, codes: np.ndarray, shares: np.ndarray, rule: str) -> pd.DataFrame:
    groups = values.groupby(codes)
    if rule == "label":  # It stays where the members agree on it.
        blank = np.nan if pd.api.types.is_numeric_dtype(values.iloc[:, 0]) else ""
        return groups.first().where(groups.nunique() == 1, blank)
    if rule == "parallel":
        return 1 / (1 / values).groupby(codes).sum()
    if rule in ("weighted mean", "harmonic mean"):
        power = 1.0 if rule == "weighted mean" else -1.0
        mean = (values**power).mul(shares, axis=0).groupby(codes).sum(min_count=1) ** power
        # Equal values must come back to the last digit, whatever their weights.
        return pd.DataFrame(np.clip(mean.to_numpy(), groups.min(), groups.max()), mean.index, mean.columns)
    return groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)
