"""Global constraints whose constant must change when regions merge, for them to allow what they did."""

import re
from typing import Any

import numpy as np
import pandas as pd

from esagg._common import listing
from esagg._networks._alike import limits
from esagg._networks._merging import drop
from esagg._networks._network import NOMINAL, static
from esagg._networks._places import ports
from esagg.errors import InputError


def pool_bus_limits(network: Any, changed: pd.Series) -> None:
    """Limits on a carrier at each bus add up. At a bus that has none, its assets' own limits count."""
    old = static(network, "Bus").filter(regex="^nom_m(in|ax)_").loc[changed.index[changed.duplicated(keep=False)]]
    if old.notna().any(axis=None):
        raise InputError(f"The buses' {listing(old.columns)} cannot merge. Use a 'tech_capacity_expansion_limit'.")
    table = static(network, "GlobalConstraint").sort_index()
    table = table[(table["type"] == "tech_capacity_expansion_limit") & table["bus"].isin(changed.index)]
    keys = [table["bus"].map(changed), "carrier_attribute", "sense", "investment_period"]
    for (bus, carrier, sense, period), rows in table.groupby(keys, dropna=False):
        total = rows["constant"].groupby(rows["bus"]).agg("max" if sense == ">=" else "min").sum()
        free = changed.index[changed == bus].difference(rows["bus"])
        for component in NOMINAL:
            assets, (extendable, low, high) = static(network, component), limits(network, component)
            counted = extendable & (assets.get("carrier") == carrier) & assets[ports(assets)[0]].isin(free)
            counted &= _active(network, assets, period).any(axis=1)
            if sense == "==" and counted.any():
                raise InputError(f"{rows.index[0]!r} fixes {carrier!r} at only some buses of {bus!r}. Keep them apart.")
            total += (low if sense == ">=" else high)[counted].sum()
        network.components["GlobalConstraint"].static.loc[rows.index[0], ["bus", "constant"]] = bus, total
        drop(network, "GlobalConstraint", rows.index[1:] if np.isfinite(total) else rows.index)


def deduct_inner(network: Any, component: str, inner: pd.Index) -> None:
    """What exists of the branches that vanish has used up its part of a limit on transmission."""
    if component not in ("Line", "Link") or inner.empty:
        return
    tables, constraints = network.components[component], network.components["GlobalConstraint"].static
    for label, limit in constraints[constraints["type"].str.startswith("transmission_")].iterrows():
        rows = pd.MultiIndex.from_product([label[:1], inner]) if network.has_scenarios else inner
        table, nominal = tables.static.loc[rows], NOMINAL[component]
        active = _active(network, table, limit["investment_period"])
        if "volume" in limit["type"]:
            each = table["length"] * active.any(axis=1)
        else:
            over_periods = network.has_periods and np.isnan(limit["investment_period"])
            weights = network.investment_period_weightings["objective"].to_numpy() if over_periods else [1.0]
            each = tables.capital_cost.loc[rows] * (active @ weights)
        carriers = [name.strip() for name in re.sub(r"[][()]", "", limit["carrier_attribute"]).split(",")]
        counted = table[f"{nominal}_extendable"] & table["carrier"].isin(carriers)
        constraints.loc[label, "constant"] -= (each * table[f"{nominal}_min"])[counted].sum()


def _active(network: Any, table: pd.DataFrame, period: float) -> np.ndarray:
    """Asset by investment period: the given one, or else all."""
    active = table[["active"]].to_numpy(bool)
    if not network.has_periods:
        return active
    age = np.asarray(network.periods if np.isnan(period) else [period]) - table[["build_year"]].to_numpy()
    return active & (age >= 0) & (age < table[["lifetime"]].to_numpy())
