"""A solved network in the terms of a `System`, which are those of the files of `esagg solve` and `deploy`."""

from typing import Any

import numpy as np
import pandas as pd

from esagg._common import listing, version_of
from esagg._networks._network import NOMINAL, static
from esagg._networks._places import bus_regions, over_time
from esagg._networks._result import SolvedNetwork, assets, unit_costs
from esagg._solvers import NEAR, relative_gap
from esagg.errors import InputError
from esagg.optimize import capacity_table, operation_tables
from esagg.system import HOURS_PER_YEAR

_KINDS = {
    "Generator": "generator",
    "StorageUnit": "store",
    "Store": "store",
    "Link": "converter",
    "Process": "converter",
}


def yearly_figures(result: SolvedNetwork) -> dict[str, float]:
    """`lower`, `upper`, `gap` and `unserved_mwh` for a year, where capacity up to `_nom_min` is not paid for.

    With investment periods, they are totals over all periods.
    """
    network, table = result.network, assets(result.network)
    paid = float((unit_costs(result) * table["least"].clip(lower=0)).sum())
    years = 1.0 if network.has_investment_periods else network.snapshot_weightings["objective"].sum() / HOURS_PER_YEAR
    figures = {"lower": result.lower - paid, "upper": result.upper - paid, "unserved_mwh": result.unserved_mwh}
    # Where nothing is left to pay, the bracket lies around 0. Only a narrow one is then closed.
    gap = result.gap and relative_gap(result.lower - paid, result.upper - paid, NEAR * abs(paid))
    return {name: value / years for name, value in figures.items()} | {"gap": gap}


@version_of(capacity_table, SolvedNetwork)
def _capacity_table(result: SolvedNetwork) -> pd.DataFrame:
    """`capacity` is MW, or MWh for a store. `nom_opt` is PyPSA's own figure, which is MW for a storage unit."""
    network, table = result.network, assets(result.network)
    own = pd.concat(static(network, name).filter(["bus", "bus0", "bus1", "max_hours"]) for name in NOMINAL)
    own = own.reindex(columns=["bus", "bus0", "bus1", "max_hours"]).set_axis(table.index)
    carriers, hours = static(network, "Bus")["carrier"].replace("DC", "AC"), own["max_hours"].fillna(1.0)
    is_line = own["bus0"].map(carriers) == own["bus1"].map(carriers)
    bus = own["bus"].fillna(own["bus1"]).mask(is_line)
    columns = {
        "capacity": table["capacity"] * hours,
        "kind": np.where(is_line, "line", table["component"].map(_KINDS).fillna("line")),
        "technology": table["carrier"],
        "region": bus.map(bus_regions(network)).fillna(bus),
        "existing": table["least"] * hours,
    }
    return pd.DataFrame(columns | {"component": table["component"], "nom_opt": table["capacity"]})


def nominal_sizes(capacities: pd.Series, network: Any) -> pd.Series:
    """PyPSA's own sizes, from the `capacity` of a table."""
    table = assets(network)
    hours = table["asset"].map(static(network, "StorageUnit")["max_hours"]).where(table["component"] == "StorageUnit")
    return capacities / capacities.index.map(hours.where(hours > 0)).fillna(1.0)


def set_planned(network: Any, capacities: pd.Series) -> None:
    """Put a table's capacities in place of a solved network's own."""
    table = assets(network)
    if len(strange := capacities.index.difference(table.index).union(capacities.index[capacities.index.duplicated()])):
        raise InputError(f"The plan names {listing(strange)} twice, or its network.nc lacks it.")
    table["capacity"] = nominal_sizes(capacities, network).reindex(table.index).fillna(table["capacity"])
    for component, rows in table.groupby("component"):
        own, sizes = network.components[component].static, rows.set_index("asset")["capacity"]
        own[f"{NOMINAL[str(component)]}_opt"] = own.index.get_level_values(-1).map(sizes)


@version_of(operation_tables, SolvedNetwork)
def _operation_tables(result: SolvedNetwork) -> dict[str, pd.DataFrame]:
    network, names = result.network, assets(result.network).reset_index().set_index(["component", "asset"])["name"]

    def series(component: str, attribute: str) -> pd.DataFrame:
        tables = network.components[component]
        frame = tables.dynamic[attribute].reindex(columns=tables.static.index, fill_value=0.0)
        if network.has_scenarios:
            parts = {name: frame.loc[:, frame.columns.get_level_values(0) == name] for name in network.scenarios}
            frame = pd.concat(
                {name: each.set_axis(each.columns.get_level_values(-1), axis=1) for name, each in parts.items()},
                names=["scenario"],
            )
        return frame.rename(columns=lambda name: names.get((component, name), name))

    def joined(**attributes: str) -> pd.DataFrame:
        return pd.concat([series(*each) for each in attributes.items()], axis=1)

    plants, output = static(network, "Generator"), series("Generator", "p")
    chances = network.scenario_weightings["weight"] if network.has_scenarios else 1.0
    hours = np.outer(chances, network.snapshot_weightings["generators"]).ravel()
    fuel = hours @ (
        output.to_numpy() / over_time(network, "Generator", "efficiency", plants.index).to_numpy().clip(1e-12)
    )
    rates = plants["carrier"].map(static(network, "Carrier")["co2_emissions"]).fillna(0.0)
    emissions = {"technology": plants["carrier"], "bus": plants["bus"], "output_mwh": hours @ output.to_numpy()}
    prices = series("Bus", "marginal_price")
    if np.isnan(result.residuals[1]) and not prices.any(axis=None):  # An integer model has none, and PyPSA fills in 0.
        prices = prices.iloc[:, :0]
    return {
        "dispatch": joined(Generator="p", StorageUnit="p", Store="p"),
        "flows": joined(Line="p0", Transformer="p0", Link="p0"),
        "levels": joined(StorageUnit="state_of_charge", Store="e"),
        "prices": prices,
        "emissions": pd.DataFrame(emissions | {"co2_t": fuel * rates}),
    }
