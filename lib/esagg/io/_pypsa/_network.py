"""A `pypsa.Network` as the plain tables and series that a translation reads."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg._common import listing
from esagg.errors import InputError

UNITS = {"generators": "p", "links": "p", "storage_units": "p", "stores": "e", "lines": "s", "transformers": "s"}
# Columns that `to_pypsa` adds to PyPSA's, each with its value in a network from elsewhere.
_OURS = {"technology": "", "land": "", "not_renewable": np.nan}


@dataclass
class Network:
    """The active components of `source`, and a list of what reading them has left behind."""

    source: Any
    _lost: dict[str, list[str]] = field(default_factory=dict)
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.source.has_investment_periods:
            raise InputError("The network has investment periods. Give one period, and use esagg.Pathway for several.")
        if self.source.components["buses"].static.empty:
            raise InputError("The network has no buses.")

    def lose(self, what: str, names: pd.Index | None = None) -> None:
        if names is None or len(names):
            self._lost.setdefault(what, []).extend(() if names is None else names)

    @property
    def losses(self) -> list[str]:
        return [f"{what}: {listing(dict.fromkeys(names), 3)}" if names else what for what, names in self._lost.items()]

    @property
    def settings(self) -> dict[str, Any]:
        """What `to_pypsa` noted of the system that the network was made from."""
        return self.source.meta.get("esagg", {})

    @property
    def probabilities(self) -> pd.Series | None:
        return self.source.scenario_weightings["weight"] if self.source.has_scenarios else None

    def weighting(self, name: str) -> np.ndarray:
        return self.source.snapshot_weightings[name].to_numpy(float)

    def table(self, kind: str) -> pd.DataFrame:
        if kind not in self._tables:
            self._tables[kind] = self._table(kind)
        return self._tables[kind].copy()

    def _table(self, kind: str) -> pd.DataFrame:
        component = self.source.components[kind]
        table, defaults = pd.DataFrame(component.static), component.defaults
        if table.index.nlevels > 1:
            names = table.index.get_level_values("name")
            # A renewable share follows from each scenario's demand.
            inputs = table[(kind != "global_constraints") | (names != "renewable_share")]
            inputs = inputs.drop(columns=defaults.index[defaults["status"] == "Output"], errors="ignore")
            for attribute, counts in inputs.groupby("name", sort=False).nunique(dropna=False).items():
                self.lose(f"{attribute} of {kind} by scenario (the first is used)", counts.index[counts > 1])
            table = table[table.index.get_level_values("scenario") == self.source.scenarios[0]].droplevel("scenario")
        table = table.assign(**{name: table.get(name, default) for name, default in _OURS.items()})
        table = table.fillna(_OURS | defaults["default"].dropna().to_dict()).rename_axis(None)
        # A column that the user has set may hold whole numbers in place of floats.
        floats = table.columns.intersection(defaults.index[defaults["type"].str.contains("float|series")])
        table = table.astype(dict.fromkeys(floats, float))
        if kind == "transformers":
            ratings = self.table("transformer_types")["s_nom"]
            if len(unknown := table["type"][~table["type"].isin(["", *ratings.index])]):
                raise InputError(
                    f"The transformer type {unknown.iloc[0]!r} is not known. Add it to the network's transformer_types."
                )
            table["s_nom"] = table["type"].map(ratings).fillna(table["s_nom"])
        return table[table["active"]] if "active" in defaults.index else table

    def varying(self, kind: str, attribute: str) -> xr.DataArray:
        """The series that are given, over ([scenario,] snapshots, name)."""
        frame = self.source.components[kind].dynamic.get(attribute, pd.DataFrame(index=self.source.snapshots))
        names = frame.columns.unique(-1).astype(object).rename(None)
        names = names[names.isin(self.table(kind).index)]
        if not (self.source.has_scenarios and len(names)):
            return xr.DataArray(
                frame.reindex(columns=list(names)).to_numpy(float), {"name": names}, ("snapshots", "name")
            )
        scenarios = self.source.scenarios
        values = [frame.reindex(columns=[(each, name) for name in names]).to_numpy(float) for each in scenarios]
        return xr.DataArray(values, {"scenario": scenarios, "name": names}, ("scenario", "snapshots", "name"))

    def series(self, kind: str, attribute: str, names: pd.Index) -> xr.DataArray:
        """Over ([scenario,] snapshots, name), with the static value where there is no series."""
        static = xr.DataArray(self.table(kind).loc[names, attribute].to_numpy(), {"name": names}, "name")
        array = self.varying(kind, attribute).reindex(name=names)
        return array.where(array.notnull().any("snapshots"), static).transpose(*array.dims)

    def constant(self, kind: str, attribute: str) -> pd.Series:
        """The attribute, as its mean where it varies."""
        values = self.table(kind)[attribute]
        names = self.varying(kind, attribute).indexes["name"]
        if len(names):
            array = self.series(kind, attribute, names)
            others = array.dims[:-1]
            self.lose(
                f"{attribute} of {kind} over time (its mean is used)", names[array.max(others) > array.min(others)]
            )
            values[names] = array.weighted(xr.DataArray(self.weighting("objective"), dims="snapshots")).mean(others)
        return values

    def using(self, kind: str, attribute: str, neutral: object) -> pd.Index:
        """The components for which the attribute is not at its `neutral` value."""
        table = self.table(kind)
        static = (
            table.index[table[attribute].notna() & (table[attribute] != neutral)]
            if attribute in table
            else table.index[:0]
        )
        if attribute not in self.source.components[kind].dynamic:
            return static
        varying = self.varying(kind, attribute)
        used = (varying.notnull() & (varying != neutral)).any(varying.dims[:-1]).to_numpy()
        return static.union(varying.indexes["name"][used], sort=False)
