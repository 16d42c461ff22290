"""What PyPSA's components cannot state, added to its model."""

from typing import Any

import pandas as pd
import xarray as xr

from esagg.io._pypsa._levels import link_levels


def pypsa_constraints(network: Any, snapshots: Any = None) -> None:
    """Add to a network's model what PyPSA's components cannot state. A second call adds nothing.

    On representative periods, that is the stores' link through the year. For a network from `to_pypsa`, it is also
    shared land, and one size for both directions of a line.

    Use it as `network.optimize(extra_functionality=esagg.io.pypsa_constraints)`.
    """

    def having(kind: str, column: str) -> pd.DataFrame:
        table = network.components[kind].static
        table = table.groupby("name").first() if network.has_scenarios else table
        return table[table[column].fillna("") != ""] if column in table else table.iloc[:0].assign(**{column: ""})

    link_levels(network)
    model, links = network.model, having("links", "reverse_of")
    for back, there in links.loc[links["p_nom_extendable"], "reverse_of"].items():
        if f"size of {back}" not in model.constraints:
            size = model["Link-p_nom"]
            model.add_constraints(size.at[there] - size.at[back] == 0, name=f"size of {back}")
    for number, (_, sites) in enumerate(having("generators", "land").groupby("land")):
        # A site that cannot grow fills its land, which the limits of the others then reflect.
        if (sites := sites[sites["p_nom_extendable"]]).shape[0] > 1 and f"land {number}" not in model.constraints:
            shares = xr.DataArray(1 / sites["p_nom_max"].to_numpy(), {"name": list(sites.index)})
            model.add_constraints(
                (model["Generator-p_nom"].sel(name=list(sites.index)) * shares).sum() <= 1, name=f"land {number}"
            )
