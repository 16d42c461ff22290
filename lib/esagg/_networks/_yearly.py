"""A solved network in the terms of a `System`, which are those of the files that `esagg solve` writes."""

import numpy as np
import pandas as pd

from esagg._networks._network import NOMINAL, static
from esagg._networks._places import bus_regions
from esagg._networks._result import SolvedNetwork, assets, priced_sizes
from esagg._solvers import relative_gap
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
    paid = float((priced_sizes(network.model, table) * table["least"].clip(lower=0)).sum())
    years = 1.0 if network.has_investment_periods else network.snapshot_weightings["objective"].sum() / HOURS_PER_YEAR
    figures = {"lower": result.lower - paid, "upper": result.upper - paid, "unserved_mwh": result.unserved_mwh}
    gap = result.gap and relative_gap(result.lower - paid, result.upper - paid, negligible=np.inf)
    return {name: value / years for name, value in figures.items()} | {"gap": gap}


def capacity_table(result: SolvedNetwork) -> pd.DataFrame:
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
