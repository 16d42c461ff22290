"""A system's availability, and a plan's capacities and prices, laid out by site and technology."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg._common import listing
from esagg.errors import InputError


class Choices:
    """Generators named `<site> <technology>` share that site. Any other is a site of its own."""

    def __init__(self, availability: xr.DataArray) -> None:
        if "scenario" in availability.dims:
            raise InputError("Components are for one scenario at a time. Choose it with .sel(scenario=...).")
        self.names = availability.indexes["generator"]
        known = json.loads(availability.attrs.get("generators", "{}"))
        if self.names.empty or not self.names.isin(known).all():
            raise InputError(
                "capacity_factor over 'generator' must be a system's availability, or a selection of it, with at "
                "least one generator. Any other array runs over 'time', 'site' and 'technology'."
            )
        table = pd.DataFrame([known[name] for name in self.names], self.names, ["region", "technology", "carrier"])
        table["site"] = [name.removesuffix(f" {kind}") for name, kind in table["technology"].items()]
        table["site"] = table["site"].mask(table.duplicated(keep=False), self.names.to_series())
        self.table, self._site = table, table.groupby(["site", "region", "carrier"], sort=False).ngroup().to_numpy()
        self._technology = pd.factorize(table["technology"])[0]
        self.present = self.laid_out(np.ones(len(table))).to_numpy() > 0

    def laid_out(self, values: np.ndarray) -> xr.DataArray:
        """With the last axis as site by technology, and 0 where a site lacks a technology."""
        grid = np.zeros((*values.shape[:-1], self._site.max() + 1, self._technology.max() + 1))
        grid[..., self._site, self._technology] = values
        return xr.DataArray(grid, dims=("time", "site", "technology")[-grid.ndim :])

    def numbers(self, name: str, given: Any) -> xr.DataArray:
        """From numbers by generator, or by technology."""
        series = given.to_series() if isinstance(given, xr.DataArray) and given.ndim == 1 else given
        if not isinstance(series, pd.Series):
            raise InputError(f"{name} must be a Series by generator or technology, not a {type(given).__name__}.")
        by_name = self.names.isin(series.index).any()
        values = series.reindex(self.names if by_name else self.table["technology"]).to_numpy(float)
        if np.isnan(values).any():
            raise InputError(f"{name} has no number for {listing(self.names[np.isnan(values)])}.")
        return self.laid_out(values)

    def prices(self, price: Any) -> Any:
        if not isinstance(price, xr.DataArray) or not {"carrier", "region"} & set(price.dims):
            return price
        sites = self.table[~pd.Series(self._site).duplicated().to_numpy()]
        places = {dim: sites[dim].to_numpy(object) for dim in ("carrier", "region") if dim in price.dims}
        if unknown := sorted({name for dim in places for name in places[dim] if name not in price.indexes[dim]}):
            raise InputError(f"price lacks {listing(unknown)}. Take the prices of a plan for the same regions.")
        return price.sel({dim: xr.Variable("site", names) for dim, names in places.items()}).reset_coords(drop=True)

    def by_generator(self, parts: xr.Dataset) -> xr.Dataset:
        own = parts.isel(
            site=xr.Variable("generator", self._site), technology=xr.Variable("generator", self._technology)
        )
        labels = {name: ("generator", self.table[name].to_numpy(object)) for name in ("site", "technology")}
        return own.assign_coords({"generator": self.names, **labels})
