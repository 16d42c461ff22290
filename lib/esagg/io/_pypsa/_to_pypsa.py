"""A system as a PyPSA network. Demand and capacity are conserved, and with `pypsa_constraints` so is the optimum."""

import warnings
from typing import Any

import pandas as pd
import xarray as xr

from esagg._common import listing
from esagg.errors import InputError
from esagg.io._pypsa._balances import LOST_LOAD, SPILL, earning_by_surplus
from esagg.io._pypsa._files import using_pypsa
from esagg.io._pypsa._network_axes import unused
from esagg.io._stored._settings import settings_record
from esagg.io._stored._version import FORMAT
from esagg.system import ELECTRICITY, System


def to_pypsa(system: System) -> Any:
    """The system as a `pypsa.Network`, whose objective is euros a year. It needs `pip install esagg[pypsa]`.

    Lines become links, since they have no reactance. Unserved demand is a generator of the carrier "lost load".
    A warning lists what the network's components cannot state.
    """
    if not isinstance(system, System):
        raise InputError(f"to_pypsa needs a System, not {type(system).__name__}. Read one with read_system.")
    with using_pypsa("to_pypsa") as pypsa:
        network = _Builder(system, pypsa.Network()).built()
    if losses := _losses(system):
        warnings.warn("These are not carried over to PyPSA:" + "".join(f"\n- {each}" for each in losses), stacklevel=2)
    return network


def _two_links(lines: pd.DataFrame) -> pd.Series:
    """One link in reverse would gain what it should lose, and earn what it should cost."""
    return (lines["loss"] != 0) | (lines["marginal_cost"] != 0)


def _losses(system: System) -> list[str]:
    lines, sites, time = system.lines, system.generators, system.timeline
    way_out = "unless you optimize with extra_functionality=esagg.io.pypsa_constraints"
    lacking = {
        f"one size for both directions of a line with losses or costs, {way_out}": lines.index[
            _two_links(lines) & (lines["existing"] < lines["max_capacity"])
        ],
        f"shared land, {way_out}": sites.index[(sites["land"] != "") & sites["land"].duplicated(keep=False)],
        f"the sequence of representative periods, {way_out}": system.stores.index[: 0 if time.chronological else None],
        "the reserve margin": system.regions[: 0 if system.reserve_margin is None else None],
        "the reduced standing loss of merged steps": system.stores.index[
            (system.stores["standing_loss"] > 0) & (time.loss_hours is not None)
        ],
    }
    return [f"{what}: {listing(names, 3)}" for what, names in lacking.items() if len(names)]


def _sizes(table: pd.DataFrame, unit: str = "p", per_unit: pd.Series | float = 1.0) -> dict[str, pd.Series]:
    """PyPSA's columns of capacity, where one of its units is `per_unit` of the system's."""
    return {
        f"{unit}_nom": table["existing"] / per_unit,
        f"{unit}_nom_min": table["existing"] / per_unit,
        f"{unit}_nom_max": table["max_capacity"] / per_unit,
        f"{unit}_nom_extendable": table["existing"] < table["max_capacity"],
        "capital_cost": table["capital_cost"] * per_unit,
        "lifetime": table["lifetime"],
    }


class _Builder:
    def __init__(self, system: System, network: Any) -> None:
        self.system, self.network = system, network
        self.buses = {(region, ELECTRICITY): region for region in system.regions}
        self.taken = {*system.components.index}
        self.bus_names = {*system.regions}
        self.tables: dict[str, list[pd.DataFrame]] = {}
        self.series: dict[tuple[str, str], list[xr.DataArray]] = {}

    def built(self) -> Any:
        system, network, time = self.system, self.network, self.system.timeline
        network.set_snapshots(time.index)
        weightings = {"objective": time.yearly_weights, "stores": time.durations, "generators": time.yearly_weights}
        network.snapshot_weightings = pd.DataFrame(weightings, network.snapshots)
        self._add_demand()
        self._add_generators()
        self._add_links()
        self._add_stores()
        self._add_spill()
        self._add_buses()
        self._add_limits()
        self._add_all()
        periods = {} if time.periods is None else {"period_of_step": time.periods.tolist()}
        network.meta = {"esagg": settings_record(system) | periods | {"format": FORMAT}}
        self._set_scenarios_and_series()
        return network

    def _add(self, kind: str, names: pd.Index, **columns: Any) -> None:
        if len(names):
            plain = {name: each.tolist() if isinstance(each, pd.Series) else each for name, each in columns.items()}
            self.tables.setdefault(kind, []).append(pd.DataFrame(plain, pd.Index(list(names), dtype=object)))

    def _add_all(self) -> None:
        """Carriers and buses first, since the others refer to them."""
        rates = pd.concat(self.tables.pop("Carrier", [pd.DataFrame()]))
        used = dict.fromkeys(
            name for parts in self.tables.values() for part in parts for name in part.get("carrier", ())
        )
        for kind, parts in ({"Carrier": [rates.reindex(list(used), fill_value=0.0)], "Bus": []} | self.tables).items():
            for part in parts:
                self.network.add(kind, part.index, **part)

    def _at(self, regions: Any, carriers: Any) -> list[str]:
        places = list(zip(regions, carriers, strict=True))
        for place in places:
            if place not in self.buses:
                (self.buses[place],) = unused([" ".join(place)], self.bus_names)
        return [self.buses[place] for place in places]

    def _add_spill(self) -> None:
        """Free generators that consume. They change the optimum only where surplus earns."""
        if len(earning_by_surplus(self.system)):
            buses = list(self.buses.values())
            names = pd.Index(unused((f"{bus} {SPILL}" for bus in buses), self.taken))
            self._add("Generator", names, bus=buses, carrier=SPILL, sign=-1.0, p_nom_extendable=True)

    def _add_buses(self) -> None:
        regions, carriers = zip(*self.buses, strict=True)
        place = self.system.generators.groupby("region")[["x", "y"]].mean()
        place = place.where((place.abs() <= [180, 90]).all(axis=1), axis=0)
        if (shapes := self.system.geometry) is not None:
            outlines = shapes.geometry.to_crs("EPSG:4326")
            place = outlines.representative_point().get_coordinates()
            self.network.add(
                "Shape",
                list(outlines.index),
                geometry=outlines.rename_axis("name"),
                idx=list(outlines.index),
                component="Bus",
            )
        carrier = ["AC" if name == ELECTRICITY else name for name in carriers]
        self._add(
            "Bus",
            pd.Index(self.buses.values()),
            carrier=carrier,
            location=list(regions),
            **place.reindex(list(regions)).fillna(0.0),
        )

    def _add_demand(self) -> None:
        for carrier in self.system.demand.indexes["carrier"]:
            demand = self.system.demand.sel(carrier=carrier, drop=True)
            peak = demand.max(demand.dims[:-1])
            demand, peak = (each.isel(region=(peak > 0).to_numpy()) for each in (demand, peak))
            buses = self._at(peak.indexes["region"], [carrier] * len(peak))
            shedders = unused((f"{bus} {LOST_LOAD}" for bus in buses), self.taken)
            self._add("Load", pd.Index(buses), bus=buses)
            # Extendable for free, so that p_nom counts true generators alone.
            size = {"p_nom_extendable": True, "p_nom_max": peak.to_numpy()}
            self._add(
                "Generator",
                pd.Index(shedders),
                bus=buses,
                carrier=LOST_LOAD,
                marginal_cost=self.system.lost_load_price,
                **size,
            )
            self._keep_series("loads", "p_set", demand, buses)
            self._keep_series("generators", "p_max_pu", demand / peak, shedders)

    def _keep_series(self, kind: str, attribute: str, array: xr.DataArray, names: Any) -> None:
        named = array.rename({array.dims[-1]: "name"}).assign_coords(name=pd.Index(list(names), dtype=object))
        self.series.setdefault((kind, attribute), []).append(named)

    def _set_scenarios_and_series(self) -> None:
        network, probabilities = self.network, self.system.probabilities
        if probabilities is not None:
            network.set_scenarios((probabilities / probabilities.sum()).to_dict())
        if (share := self.system.renewable_share) is not None:
            yearly = self.system.demand.sum(["carrier", "region"]).to_numpy() @ self.system.timeline.yearly_weights
            limits = network.components["global_constraints"].static
            limits.loc[limits["carrier_attribute"] == "not_renewable", "constant"] = (1 - share) * yearly
        for (kind, attribute), arrays in self.series.items():
            array = xr.concat(arrays, "name").transpose("time", ...)
            levels = [array.indexes[dim] for dim in array.dims[1:]]
            columns = levels[0] if probabilities is None else pd.MultiIndex.from_product(levels)
            values = array.to_numpy().reshape(len(network.snapshots), -1).copy()
            network.components[kind].dynamic[attribute] = pd.DataFrame(values, network.snapshots, columns)

    def _add_generators(self) -> None:
        system, table = self.system, self.system.generators
        # Emissions belong to a carrier in PyPSA, so a technology with several rates becomes several carriers.
        kinds = table[["technology", "co2"]].assign(
            not_renewable=1 - table["renewable"].fillna(table["co2"] == 0).astype(float)
        )
        distinct = kinds.drop_duplicates()
        names = pd.Index(unused(distinct["technology"], {LOST_LOAD, SPILL}))
        self._add("Carrier", names, co2_emissions=distinct["co2"], not_renewable=distinct["not_renewable"])
        full = ((table["land"] != "") & (table["existing"] == table["max_capacity"]) & (table["existing"] > 0)).groupby(
            table["land"]
        )
        table["max_capacity"] = table["max_capacity"].mask(full.transform("any"), table["existing"])
        self._add(
            "Generator",
            table.index,
            bus=self._at(table["region"], table["carrier"]),
            carrier=list(names[kinds.groupby(list(kinds), sort=False).ngroup()]),
            marginal_cost=table["marginal_cost"] + table["co2"] * system.co2_price,
            **table[["technology", "land"]],
            **_sizes(table),
        )
        self._keep_series("generators", "p_max_pu", system.availability, system.availability.indexes["generator"])

    def _add_links(self) -> None:
        table = self.system.converters
        ends = {"bus0": self._at(table["region"], table["input"]), "bus1": self._at(table["region"], table["output"])}
        self._add(
            "Link",
            table.index,
            **ends,
            carrier=table["technology"],
            **table[["efficiency", "marginal_cost"]],
            **_sizes(table),
            reverse_of="",
        )
        table = self.system.lines
        two = _two_links(table)
        table["capital_cost"] /= 1 + two
        back = table[two].rename(columns={"from": "to", "to": "from"}).assign(reverse_of=table.index[two])
        back.index = unused((f"{name} back" for name in back.index), self.taken)
        for lines in (table.assign(reverse_of=""), back):
            self._add(
                "Link",
                lines.index,
                bus0=self._at(lines["from"], lines["carrier"]),
                bus1=self._at(lines["to"], lines["carrier"]),
                carrier=lines["carrier"].replace(ELECTRICITY, "DC"),
                efficiency=1 - lines["loss"],
                p_min_pu=_two_links(lines) - 1.0,
                **lines[["marginal_cost", "reverse_of"]],
                **_sizes(lines),
            )

    def _add_stores(self) -> None:
        table = self.system.stores
        table["bus"] = self._at(table["region"], table["carrier"])
        units, stores = table[table["hours"].notna()], table[table["hours"].isna()].copy()
        self._add(
            "StorageUnit",
            units.index,
            **units[["bus", "standing_loss"]],
            carrier=units["technology"],
            max_hours=units["hours"],
            efficiency_store=units["charge_efficiency"],
            efficiency_dispatch=units["discharge_efficiency"],
            p_min_pu=-1.0 * (units["charge_efficiency"] > 0),
            cyclic_state_of_charge=True,
            **_sizes(units, per_unit=units["hours"]),
        )
        # A Store has no losses of its own on the way in or out, so it gets a bus behind two links.
        lossy = stores[stores["charge_efficiency"] * stores["discharge_efficiency"] < 1]
        number = lossy.groupby(["region", "technology"]).cumcount()
        inner = self._at(
            lossy["region"],
            [f"stored {name}" + "'" * count for name, count in zip(lossy["technology"], number, strict=True)],
        )
        for way, ends in (("charge", (lossy["bus"], inner)), ("discharge", (inner, lossy["bus"]))):
            names = pd.Index(unused((f"{name} {way}" for name in lossy.index), self.taken))
            link = {"efficiency": lossy[f"{way}_efficiency"], "p_nom_extendable": True, "reverse_of": ""}
            self._add("Link", names, bus0=ends[0], bus1=ends[1], carrier=lossy["technology"], **link)
        stores.loc[lossy.index, "bus"] = inner
        self._add(
            "Store",
            stores.index,
            **stores[["bus", "standing_loss"]],
            carrier=stores["technology"],
            e_cyclic=True,
            **_sizes(stores, "e"),
        )
        self._add_inflow(units.index, stores)

    def _add_inflow(self, units: pd.Index, stores: pd.DataFrame) -> None:
        """A Store has no inflow, so a free generator at its bus gives it."""
        inflow = self.system.inflow
        names = inflow.indexes["store"]
        if names.isin(units).any():
            self._keep_series("storage_units", "inflow", inflow.isel(store=names.isin(units)), names[names.isin(units)])
        peak = inflow.max(inflow.dims[:-1]).to_series() if inflow.size else pd.Series(0.0, names)
        if (fed := names.isin(stores.index) & (peak > 0).to_numpy()).any():
            rivers, own = unused((f"{name} inflow" for name in names[fed]), self.taken), stores.loc[names[fed]]
            self._add("Generator", pd.Index(rivers), bus=own["bus"], carrier=own["technology"], p_nom=peak[fed])
            self._keep_series("generators", "p_max_pu", inflow.isel(store=fed) / peak[fed].to_numpy(), rivers)

    def _add_limits(self) -> None:
        system = self.system
        if system.co2_limit is not None:
            self.network.add(
                "GlobalConstraint",
                "co2_limit",
                carrier_attribute="co2_emissions",
                sense="<=",
                constant=system.co2_limit,
            )
        if system.renewable_share is not None:
            self.network.add("GlobalConstraint", "renewable_share", carrier_attribute="not_renewable", sense="<=")
