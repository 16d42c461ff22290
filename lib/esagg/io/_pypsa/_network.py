"""A PyPSA network as plain tables, from the dataset that PyPSA saves. PyPSA itself is not needed."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg._common import listing
from esagg.errors import InputError

UNITS = {"generators": "p", "links": "p", "storage_units": "p", "stores": "e", "lines": "s", "transformers": "s"}
_CAPACITY = {"nom": 0.0, "nom_extendable": False, "nom_min": 0.0, "nom_max": np.inf, "nom_set": np.nan}
_ASSET = {
    **{"carrier": "", "technology": "", "active": True, "lifetime": np.inf, "marginal_cost": 0.0, "sign": 1.0},
    **{"capital_cost": 0.0, "overnight_cost": np.nan, "discount_rate": np.nan, "fom_cost": 0.0},
}
_BRANCH = {"bus0": "", "bus1": "", "length": 0.0}


def _asset(unit: str, **own: Any) -> dict[str, Any]:
    return _ASSET | {f"{unit}_{name}": default for name, default in _CAPACITY.items()} | own


# PyPSA does not store an attribute that is at its default.
DEFAULTS: dict[str, dict[str, Any]] = {
    "buses": {"carrier": "AC", "location": "", "x": 0.0, "y": 0.0},
    "carriers": {"co2_emissions": 0.0, "not_renewable": np.nan},
    "loads": {"bus": "", "p_set": 0.0, "sign": -1.0, "active": True},
    "generators": _asset("p", bus="", p_max_pu=1.0, efficiency=1.0, land=""),
    "lines": _asset("s", **_BRANCH, s_max_pu=1.0),
    "transformers": _asset("s", **_BRANCH, s_max_pu=1.0, type=""),
    "transformer_types": {"s_nom": 0.0},
    "links": _asset("p", **_BRANCH, efficiency=1.0, p_min_pu=0.0, p_max_pu=1.0),
    "stores": _asset("e", bus="", e_min_pu=0.0, e_max_pu=1.0, e_cyclic=False, standing_loss=0.0),
    "storage_units": _asset(
        "p",
        **{"bus": "", "max_hours": 1.0, "p_min_pu": -1.0, "p_max_pu": 1.0, "inflow": 0.0, "standing_loss": 0.0},
        **{"efficiency_store": 1.0, "efficiency_dispatch": 1.0, "cyclic_state_of_charge": False},
    ),
    "global_constraints": {
        "type": "primary_energy",
        "carrier_attribute": "co2_emissions",
        "sense": "==",
        "constant": 0.0,
    },
    "shapes": {"geometry": "", "component": "", "idx": ""},
    "processes": {},
    "shunt_impedances": {},
}


def is_network(dataset: xr.Dataset) -> bool:
    return "buses_i" in dataset.variables or "network_pypsa_version" in dataset.attrs


@dataclass
class Network:
    """The active components, and a list of what reading them has left behind."""

    dataset: xr.Dataset
    _lost: dict[str, list[str]] = field(default_factory=dict)
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if "snapshots_period" in self.dataset or self.dataset.sizes.get("investment_periods", 0):
            raise InputError("The network has investment periods. Give one period, and use esagg.Pathway for several.")
        if not self.dataset.sizes.get("buses_i"):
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
        return dict(json.loads(self.dataset.attrs.get("meta", "{}")).get("esagg", {}))

    @property
    def probabilities(self) -> pd.Series | None:
        return self.dataset["scenario_weight"].to_series() if "scenario_weight" in self.dataset else None

    @property
    def stamps(self) -> pd.Index:
        return pd.Index(self.dataset.get("snapshots_snapshot", self.dataset["snapshots"]).to_numpy())

    def weighting(self, name: str) -> np.ndarray:
        stored = self.dataset.get(f"snapshots_{name}", self.dataset.get("snapshots_weightings"))
        return np.ones(len(self.stamps)) if stored is None else stored.to_numpy().astype(float)

    def table(self, kind: str) -> pd.DataFrame:
        if kind not in self._tables:
            self._tables[kind] = self._table(kind)
        return self._tables[kind].copy()

    def _table(self, kind: str) -> pd.DataFrame:
        across = f"{kind}_i"
        names = pd.Index(self.dataset[across].to_numpy().astype(str) if across in self.dataset else [], dtype=object)
        columns = {}
        for name, array in self.dataset.data_vars.items():
            if set(array.dims) - {"scenario"} == {across}:
                attribute = str(name).removeprefix(f"{kind}_")
                first = array.isel(scenario=0, drop=True, missing_dims="ignore")
                unequal = (array != first) & (array.notnull() | first.notnull())
                differs = unequal.any([dim for dim in array.dims if dim != across]) & (attribute != "mu")
                own = (kind == "global_constraints") & (names == "renewable_share")  # follows from each one's demand
                self.lose(f"{attribute} of {kind} by scenario (the first is used)", names[differs.to_numpy() & ~own])
                columns[attribute] = first.to_numpy()
        table = pd.DataFrame(columns, names)
        for attribute, default in DEFAULTS[kind].items():
            values = table[attribute].astype(object) if attribute in table else pd.Series(default, names, dtype=object)
            table[attribute] = values.where(values.notna(), default).astype(type(default))
        if kind == "transformers":
            table["s_nom"] = table["type"].map(self._rating).astype(float).fillna(table["s_nom"])
        return table[table["active"]] if "active" in DEFAULTS[kind] else table

    def _rating(self, name: str) -> float:
        """Of a type of transformer. PyPSA stores the user's own types, and names its standard ones by their rating."""
        if name in (own := self.table("transformer_types")["s_nom"]):
            return float(own[name])
        if standard := re.fullmatch(r"([\d.]+) MVA [\d./]+ kV", name):
            return float(standard[1])
        if name:
            raise InputError(f"The transformer type {name!r} is not known. Add it to the network's transformer_types.")
        return np.nan

    def varying(self, kind: str, attribute: str) -> xr.DataArray:
        """The series that are stored, over ([scenario,] snapshots, name)."""
        name = f"{kind}_t_{attribute}"
        if name not in self.dataset:
            return xr.DataArray(
                np.empty((len(self.stamps), 0)), {"name": pd.Index([], dtype=object)}, ("snapshots", "name")
            )
        array = self.dataset[name].rename({f"{name}_i": "name"}).drop_vars("snapshots", errors="ignore")
        array = array.assign_coords(name=array["name"].to_numpy().astype(str).astype(object)).astype(float)
        return array.isel(name=array.indexes["name"].isin(self.table(kind).index)).transpose(..., "snapshots", "name")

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
        if f"{kind}_t_{attribute}" not in self.dataset:
            return static
        varying = self.varying(kind, attribute)
        used = (varying.notnull() & (varying != neutral)).any(varying.dims[:-1]).to_numpy()
        return static.union(varying.indexes["name"][used], sort=False)
