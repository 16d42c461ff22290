"""The components of a PyPSA network as the rows of a system's four tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg._common import listing
from esagg.errors import InputError
from esagg.io._pypsa._balances import LOST_LOAD, SPILL, earning_by_surplus, prohibitive_price
from esagg.io._pypsa._network import UNITS, Network
from esagg.io._pypsa._network_axes import places_of, polygons_of, timeline_of, unused
from esagg.io._pypsa._unsupported import name_unsupported
from esagg.system import ELECTRICITY, HOURS_PER_YEAR, System


class Conversion:
    """Collects the rows of the four tables, one kind of PyPSA component after another."""

    def __init__(self, network: Network) -> None:
        self.network, self.settings = network, network.settings
        self.is_ours = "lost_load_price" in self.settings  # made by `to_pypsa`. A map leaves other notes.
        self.timeline = timeline_of(network)
        self.years = network.weighting("objective").sum() / HOURS_PER_YEAR
        self.places = places_of(network)
        self.parts: dict[str, list[pd.DataFrame]] = {
            kind: [] for kind in ("generators", "converters", "stores", "lines")
        }
        self.profiles: list[xr.DataArray] = []
        self.taken: set[str] = set()

    def system(self) -> System:
        name_unsupported(self.network)
        if abs(self.years - 1) > 1e-6:
            self.network.lose(
                f"the horizon of {self.years * HOURS_PER_YEAR:g} h (costs are for a year, so they are "
                f"multiplied by {1 / self.years:.4g}, which keeps the optimal capacities)"
            )
        self._add_generators()
        self._add_branches("lines")
        self._add_branches("transformers")
        self._add_links()
        self._add_storage_units()
        self._add_stores()
        demand = self._demand()
        tables = {kind: pd.concat(parts) for kind, parts in self.parts.items()}
        system = System(
            demand=demand,
            availability=self._in_time(
                xr.concat([self._in_scenarios(each) for each in self.profiles], "name"), "generator"
            ),
            **tables,
            geometry=polygons_of(self.network, self.places["region"].unique()),
            timeline=self.timeline,
            probabilities=self.network.probabilities,
            co2_price=self.settings.get("co2_price", 0.0),
            provenance=self.settings.get("provenance"),
            **self._limits(),
        )
        if not self._own(SPILL).any():
            self.network.lose(
                "the ban on spilling surplus, which earns at negative costs or emissions", earning_by_surplus(system)
            )
        return system.replace(lost_load_price=self.settings.get("lost_load_price", prohibitive_price(system)))

    def _own(self, carrier: str) -> pd.Series:
        """Which generators `to_pypsa` added in place of a system's lost load or surplus."""
        return (self.network.table("generators")["carrier"] == carrier) & self.is_ours

    def _in_scenarios(self, array: xr.DataArray) -> xr.DataArray:
        if (probabilities := self.network.probabilities) is None:
            return array
        names = probabilities.index.to_numpy()
        return array.sel(scenario=names) if "scenario" in array.dims else array.expand_dims(scenario=names)

    def _in_time(self, array: xr.DataArray, across: str) -> xr.DataArray:
        return array.rename(snapshots="time", name=across).assign_coords(time=self.timeline.index)

    def _add(self, kind: str, rows: pd.DataFrame, label: str = "") -> pd.Index:
        """PyPSA's names are unique within a kind of component only. Where they clash, the kind goes in front."""
        names = [f"{label} {name}".lstrip() for name in rows.index] if self.taken & set(rows.index) else rows.index
        index = pd.Index(unused(names, self.taken), name="name", dtype=object)
        self.parts[kind].append(rows.set_axis(index))
        return index

    def _at(self, buses: pd.Series) -> pd.DataFrame:
        if (unknown := ~buses.isin(self.places.index)).any():
            raise InputError(
                f"{listing(buses.index[unknown])} is at the bus {buses[unknown].iloc[0]!r}, which does not exist."
            )
        return self.places.loc[buses].set_axis(buses.index)

    def _sizes(self, kind: str, per_unit: pd.Series | float = 1.0) -> pd.DataFrame:
        """Capacities and their cost, where one unit of PyPSA's is `per_unit` of the system's."""
        table, nominal = self.network.table(kind), f"{UNITS[kind]}_nom"
        extendable, fixed = table[f"{nominal}_extendable"], table[f"{nominal}_set"]
        least = (
            table[f"{nominal}_min"]
            .clip(lower=0)
            .where(extendable, table[nominal])
            .mask(extendable & fixed.notna(), fixed)
        )
        most = table[f"{nominal}_max"].where(extendable & fixed.isna(), least)
        rate, life = table["discount_rate"], table["lifetime"]
        annuity = (rate / (1 - (1 + rate) ** -life)).where(rate != 0, 1 / life)
        cost = (table["overnight_cost"] * annuity).fillna(table["capital_cost"] / self.years) + table[
            "fom_cost"
        ] / self.years
        self.network.lose(
            "the capital cost between a given size and the least allowed (only what is built above the least is paid)",
            table.index[(least != table[nominal]) & (cost != 0)],
        )
        self.network.lose("negative capital costs, which become 0", table.index[(cost < 0) & (least < most)])
        unlimited = np.isinf(least)
        return pd.DataFrame(
            {
                "capital_cost": (cost.clip(lower=0) / per_unit).where(~unlimited & (per_unit > 0), 0.0),
                "existing": least.mask(unlimited, 0.0) * per_unit,
                "max_capacity": (most * per_unit).fillna(0.0),
                "lifetime": life.where(life > 0, np.inf),
            }
        )

    def _technology(self, kind: str, default: str) -> pd.Series:
        table = self.network.table(kind)
        named = table["technology"].where(table["technology"] != "", table["carrier"])
        return named.where(named != "", default)

    def _add_generators(self) -> None:
        network, table = self.network, self.network.table("generators")
        carriers = network.table("carriers").reindex(table["carrier"]).set_axis(table.index)
        efficiency = network.constant("generators", "efficiency")
        co2 = (carriers["co2_emissions"] / efficiency.where(efficiency != 0) / table["sign"]).fillna(0.0)
        cost = network.constant("generators", "marginal_cost") / table["sign"] - co2 * self.settings.get("co2_price", 0)
        rows = self._at(table["bus"]).join(self._sizes("generators", table["sign"]))
        rows = rows.assign(technology=self._technology("generators", "generator"), marginal_cost=cost, co2=co2)
        rows = rows.assign(land=table["land"], renewable=1 - carriers["not_renewable"])
        buses = network.table("buses")[["x", "y"]]
        if buses.to_numpy().any():
            rows[["x", "y"]] = buses.loc[table["bus"]].to_numpy()
        sinks, own = table["sign"] <= 0, self._own(LOST_LOAD) | self._own(SPILL)
        network.lose("generators that consume (sign), which are left out", table.index[sinks & ~own])
        rows = rows[~sinks & ~own]
        names = pd.Series(self._add("generators", rows), rows.index)
        profile = network.series(
            "generators", "p_max_pu", rows.index[rows.index.isin(network.using("generators", "p_max_pu", 1))]
        )
        outside = ((profile < -1e-6) | (profile > 1 + 1e-6)).any(profile.dims[:-1]).to_numpy()
        network.lose("p_max_pu outside 0 to 1, which is cut off", profile.indexes["name"][outside])
        self.profiles.append(profile.clip(0, 1).assign_coords(name=names[profile.indexes["name"]].to_numpy()))

    def _ends(self, kind: str) -> pd.DataFrame:
        table = self.network.table(kind)
        one, other = self._at(table["bus0"]), self._at(table["bus1"])
        return pd.DataFrame(
            {"from": one["region"], "to": other["region"], "carrier": one["carrier"], "output": other["carrier"]}
        )

    def _add_branches(self, kind: str) -> None:
        network, ends = self.network, self._ends(kind)
        if len(ends):
            network.lose("power flow by reactance (lines and transformers carry any flow up to their rating)")
        rows = ends.drop(columns="output").join(self._sizes(kind, network.constant(kind, "s_max_pu")))
        if kind == "lines" and (lengths := network.table(kind)["length"]).any():
            rows["length_km"] = lengths
        sound = (ends["from"] != ends["to"]) & (ends["carrier"] == ends["output"])
        network.lose(f"{kind} from a bus to itself or to another carrier, which are left out", ends.index[~sound])
        self._add("lines", rows[sound], kind.removesuffix("s"))

    def _add_links(self) -> None:
        network, table = self.network, self.network.table("links")
        forward, backward = network.constant("links", "p_max_pu"), -network.constant("links", "p_min_pu")
        rows = self._ends("links").join(self._sizes("links", forward.clip(lower=0)))
        rows["efficiency"], rows["marginal_cost"] = (
            network.constant("links", name) for name in ("efficiency", "marginal_cost")
        )
        for port in table.filter(regex=r"^bus([2-9]|\d\d)$"):
            network.lose("further inputs and outputs of links (bus2 and on)", table.index[table[port].fillna("") != ""])
        network.lose("must-run flow (p_min_pu)", table.index[backward < 0])
        same = rows["carrier"] == rows["output"]
        sound = (rows["efficiency"] > 0) & ~(same & ((rows["from"] == rows["to"]) | (rows["efficiency"] > 1)))
        network.lose(
            "links that give nothing, or more than they take of one carrier, which are left out", rows.index[~sound]
        )
        network.lose("reverse flow through links between carriers", rows.index[sound & ~same & (backward > 0)])
        self._add_link_lines(rows[sound & same], (backward / forward)[sound & same])
        self._add_converters(rows.assign(technology=self._technology("links", "link"))[sound & ~same])

    def _add_link_lines(self, rows: pd.DataFrame, backward: pd.Series) -> None:
        """A link becomes a line, as do two alike that run against each other."""
        waiting: dict[tuple[Any, ...], list[str]] = {}
        returns: dict[str, str] = {}
        rows, alike = rows.copy(), ["carrier", "existing", "max_capacity", "efficiency", "marginal_cost"]
        alike += ["capital_cost"] if self.is_ours else []  # as `to_pypsa` halves it
        for name, one, other, *rest in rows.loc[backward <= 0, ["from", "to", *alike]].itertuples(name=None):
            if partners := waiting.get((other, one, *rest)):
                returns[partners.pop(0)] = name
            else:
                waiting.setdefault((one, other, *rest), []).append(name)
        rows.loc[list(returns), "capital_cost"] += rows.loc[list(returns.values()), "capital_cost"].to_numpy()
        paired = rows.index.isin([*returns, *returns.values()])
        if not self.is_ours:
            extendable = paired & (rows["existing"] < rows["max_capacity"])
            self.network.lose("separate sizes for the two directions of a pair of links", rows.index[extendable])
        one_way = ~paired & ((backward != 1) | (rows["efficiency"] != 1) | (rows["marginal_cost"] != 0))
        self.network.lose("the direction of links (a line works alike both ways)", rows.index[one_way])
        rows = rows.drop(list(returns.values())).assign(loss=lambda lines: 1 - lines["efficiency"])
        self._add("lines", rows.drop(columns=["output", "efficiency"]), "link")

    def _add_converters(self, rows: pd.DataFrame) -> None:
        """A converter stands where its output goes. An input from elsewhere arrives by a free line."""
        supplies = rows.loc[rows["from"] != rows["to"], ["from", "to", "carrier"]].drop_duplicates()
        buses = pd.MultiIndex.from_frame(self.places)
        arrivals = pd.MultiIndex.from_frame(supplies[["to", "carrier"]])
        shortcut = arrivals.isin(buses) | arrivals.duplicated(keep=False)
        self.network.lose(
            "the separation of a link's input from that carrier in the region of its output", supplies.index[shortcut]
        )
        supplies.index = supplies["carrier"] + " " + supplies["from"] + "-" + supplies["to"]
        self._add("lines", supplies.assign(capital_cost=0.0))
        self._add("converters", rows.drop(columns="from").rename(columns={"to": "region", "carrier": "input"}), "link")

    def _add_storage_units(self) -> None:
        kind, network = "storage_units", self.network
        table, out, into = network.table(kind), network.constant(kind, "p_max_pu"), -network.constant(kind, "p_min_pu")
        rows = self._at(table["bus"]).join(self._sizes(kind, table["max_hours"]))
        rows = rows.assign(
            technology=self._technology(kind, "storage"),
            hours=table["max_hours"] / out,
            charge_efficiency=network.constant(kind, "efficiency_store"),
            discharge_efficiency=network.constant(kind, "efficiency_dispatch"),
            standing_loss=network.constant(kind, "standing_loss"),
        )
        network.lose("initial levels (every store ends as it began)", table.index[~table["cyclic_state_of_charge"]])
        inflowing = table.index.isin(network.using(kind, "inflow", 0))
        reservoir = inflowing & ~table["p_nom_extendable"] & (rows["discharge_efficiency"] > 0)
        network.lose("inflow to extendable storage units", table.index[inflowing & ~reservoir])
        sound = (
            (rows["hours"] > 0)
            & np.isfinite(rows["hours"])
            & (into > 0)
            & (rows.filter(like="efficiency") > 0).all(axis=1)
        )
        plain = sound & ~reservoir
        network.lose(
            "storage units that cannot charge or discharge, which are left out", table.index[~sound & ~reservoir]
        )
        network.lose("a charging limit of its own (p_min_pu)", table.index[plain & (into != out)])
        network.lose(
            "marginal costs of storage", table.index[plain].intersection(network.using(kind, "marginal_cost", 0))
        )
        self._add("stores", rows[plain], "storage unit")
        if reservoir.any():
            self._add_reservoirs(rows[reservoir], (table["p_nom"] * out)[reservoir], (table["p_nom"] * into)[reservoir])

    def _add_reservoirs(self, rows: pd.DataFrame, turbine: pd.Series, pump: pd.Series) -> None:
        """A storage unit with inflow keeps its energy in a carrier of its own, between a pump and a turbine."""
        number = rows.groupby(["region", "technology"]).cumcount()
        water = "stored " + rows["technology"] + number.map(lambda count: f" {count + 1}" if count else "")

        def part(name: str, size: pd.Series, **columns: Any) -> pd.DataFrame:
            fixed = {"capital_cost": 0.0, "existing": size, "max_capacity": size}
            made = rows[["region"]].assign(technology=rows["technology"] + f" {name}", **fixed, **columns)
            return made[size > 0].rename(index=lambda unit: f"{unit} {name}")

        self._add(
            "stores",
            rows.drop(columns=["hours", "charge_efficiency", "discharge_efficiency"]).assign(carrier=water),
            "storage unit",
        )
        efficiency, cost = rows["discharge_efficiency"], self.network.constant("storage_units", "marginal_cost")
        down = {"input": water, "output": rows["carrier"], "efficiency": efficiency, "marginal_cost": cost * efficiency}
        self._add("converters", part("turbine", turbine / efficiency, **down))
        up = {"input": rows["carrier"], "output": water, "efficiency": rows["charge_efficiency"]}
        self._add("converters", part("pump", pump * (rows["charge_efficiency"] > 0), **up))
        inflow = self.network.series("storage_units", "inflow", rows.index)
        self.network.lose("negative inflow", rows.index[(inflow < 0).any(inflow.dims[:-1]).to_numpy()])
        self._add_supply(
            inflow.clip(min=0),
            rows[["region"]].assign(carrier=water, technology=rows["technology"] + " inflow"),
            "inflow",
        )

    def _add_supply(self, power: xr.DataArray, rows: pd.DataFrame, name: str) -> None:
        """Free generators that can give exactly this power."""
        peak = power.max(power.dims[:-1])
        any_at_all = (peak > 0).to_numpy()
        rows = rows.assign(capital_cost=0.0, marginal_cost=0.0, existing=peak.to_numpy(), max_capacity=peak.to_numpy())
        names = self._add("generators", rows[any_at_all].rename(index=lambda each: f"{each} {name}"))
        self.profiles.append((power / peak).isel(name=any_at_all).assign_coords(name=names.to_numpy()))

    def _add_stores(self) -> None:
        network, table = self.network, self.network.table("stores")
        floor = network.constant("stores", "e_min_pu")
        usable = network.constant("stores", "e_max_pu") - floor
        rows = self._at(table["bus"]).join(self._sizes("stores", usable.clip(lower=0)))
        rows = rows.assign(
            technology=self._technology("stores", "store"), standing_loss=network.constant("stores", "standing_loss")
        )
        network.lose("initial levels (every store ends as it began)", table.index[~table["e_cyclic"]])
        network.lose("the standing loss of what lies below e_min_pu", table.index[floor * rows["standing_loss"] != 0])
        network.lose("marginal costs of storage", network.using("stores", "marginal_cost", 0))
        self._add("stores", rows, "store")

    def _demand(self) -> dict[str, xr.DataArray]:
        loads = self.network.table("loads")
        power = self._in_scenarios(self.network.series("loads", "p_set", loads.index)) * -loads["sign"].to_numpy()
        self._at(loads["bus"])
        total = np.zeros((len(self.places), *power.shape[:-1]))
        np.add.at(total, self.places.index.get_indexer(loads["bus"]), np.moveaxis(power.to_numpy(), -1, 0))
        coords = {name: power[name] for name in power.dims if name == "scenario"} | {"name": self.places.index}
        by_bus = xr.DataArray(np.moveaxis(total, 0, -1), coords, power.dims)
        feeding = self.places.index[(by_bus < 0).any(by_bus.dims[:-1]).to_numpy()]
        self.network.lose("the duty to take all feed-in (negative load), whose surplus may be spilled", feeding)
        self._add_supply((-by_bus).clip(min=0), self.places.assign(technology="feed-in"), "feed-in")
        regions, demand = self.places["region"].unique(), {}
        for carrier in self.places.loc[loads["bus"], "carrier"].unique().tolist() or [ELECTRICITY]:
            buses = self.places[self.places["carrier"] == carrier]
            array = by_bus.sel(name=buses.index).clip(min=0).assign_coords(name=buses["region"].to_numpy(object))
            demand[carrier] = self._in_time(array.reindex(name=np.asarray(regions, object), fill_value=0.0), "region")
        return demand

    def _limits(self) -> dict[str, Any]:
        network, table = self.network, self.network.table("global_constraints")
        caps = (table["type"] == "primary_energy") & (table["sense"] == "<=")
        co2 = caps & (table["carrier_attribute"] == "co2_emissions")
        share = caps & (table["carrier_attribute"] == "not_renewable") & ("renewable_share" in self.settings)
        network.lose("global constraints", table.index[~co2 & ~share])
        per_year = HOURS_PER_YEAR / network.weighting("generators").sum()
        return {
            "co2_limit": table["constant"][co2].min() * per_year if co2.any() else None,
            "renewable_share": self.settings["renewable_share"] if share.any() else None,
        }
