"""The reserve margin: firm capacity for a moment at which all regions are above their peaks, with help over lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg.errors import InputError
from esagg.optimize._formulation._terms import Terms, add_constraint, add_variable, grouped
from esagg.system import ELECTRICITY, System


def firm_power(system: System) -> pd.Series:
    """The MW of electricity that count as firm, for each MW (stores: MWh) of a generator, converter or store."""
    generators, converters, stores = system.generators, system.converters, system.stores
    without_series = 1.0 - generators.index.isin(system.availability.indexes["generator"])
    parts = (
        (generators, without_series, 1.0 * (generators["carrier"] == ELECTRICITY)),
        (converters, 1.0, converters["efficiency"] * (converters["output"] == ELECTRICITY)),
        (stores, 0.0, (1 / stores["hours"]).fillna(0) * (stores["carrier"] == ELECTRICITY)),
    )
    return pd.concat(
        power * table.reindex(columns=["capacity_credit"])["capacity_credit"].fillna(pd.Series(credit, table.index))
        for table, credit, power in parts
    )


def add_reserve(model: Any, system: System, in_year: Sequence[System], added: xr.Variable) -> None:
    """`reserve_short` is held at 0. Set free, it shows which regions keep the margin out of reach."""
    time = system.timeline
    if system.reserve_margin is None:
        return
    if not system.peak_factors and (not time.chronological or time.loss_hours is not None):
        raise InputError(
            "This system does not know its full system's peaks, so its reserve would be too small. Reduce the full "
            "system again, or give peak_factors: 1 for each region whose peak is in the steps that it has."
        )
    table, firm, lines = system.components, firm_power(system), system.lines[system.lines["carrier"] == ELECTRICITY]
    years, regions = pd.RangeIndex(len(in_year), name="year"), pd.RangeIndex(len(system.regions), name="region")
    at_home = (table["existing"] * firm).groupby(table["region"]).sum().reindex(system.regions, fill_value=0.0)
    needed = np.array([(1 + system.reserve_margin) * year.peak_demand - at_home for year in in_year])

    def feeding(share: pd.Series, variable: xr.Variable, places: pd.Series) -> Terms:
        term = xr.Variable("component", share.to_numpy(float)), variable
        return grouped([term], system.regions.get_indexer(places), regions) if len(share) else []

    firm = firm[firm > 0]
    terms: Terms = [(1, add_variable(model, "reserve_short", [years, regions], upper=0.0))]
    terms += feeding(firm, added.isel(component=table.index.get_indexer(firm.index)), table["region"][firm.index])
    coords = [years, pd.Index(table.index.get_indexer(lines.index), name="component")]
    for start, end in (("from", "to"), ("to", "from")) if len(lines) else ():
        sent = add_variable(model, f"reserve_{start}", coords)
        beyond: Terms = [(1, sent), (-1, added.isel(component=coords[1].to_numpy()))]
        existing = xr.Variable("component", lines["existing"].to_numpy())
        add_constraint(model, f"reserve_{start}_limit", coords, beyond, "<=", existing)
        terms += feeding(pd.Series(-1.0, lines.index), sent, lines[start])
        terms += feeding(1 - lines["loss"], sent, lines[end])
    add_constraint(model, "reserve", [years, regions], terms, ">=", xr.Variable(("year", "region"), needed))
