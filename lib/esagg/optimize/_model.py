"""The expansion model: the one formulation behind every solve, deployment and bound.

docs/model.md states the equations. Coordinates are positions, so that users' names never reach a solver.
Demand, levels and flows run over (year, scenario, time, ...), and capacity over (year, component).
"""

import gc
from collections.abc import Callable
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from esagg.optimize._pathway import Pathway
from esagg.optimize._program import Program
from esagg.optimize._storage import add_levels
from esagg.system import System

Expression = Any  # linopy's variables and expressions, whose arithmetic is not typed closely enough to check


def renewable_part(generators: pd.DataFrame) -> pd.Series:
    return generators["renewable"].fillna((generators["co2"] == 0).astype(float))


def runs_freely(generators: pd.DataFrame) -> pd.Series:
    """Generators whose output costs nothing and counts against no limit.

    Surplus may be spilled, so they can give all that is available, and need no variable in each step.
    """
    return (generators["marginal_cost"] == 0) & (generators["co2"] == 0) & (renewable_part(generators) == 1)


def column(table: pd.DataFrame, name: str) -> xr.DataArray:
    return xr.DataArray(table[name].to_numpy(), coords=[table.index])


class ExpansionModel:
    """The linear program of a system or a pathway. With `capacities`, it only dispatches them."""

    def __init__(self, system: System, pathway: Pathway | None = None, capacities: pd.Series | None = None) -> None:
        self.system, self.pathway, self.fixed = system, pathway, capacities is not None
        self.in_year = [system] if pathway is None else [pathway.system_in(system, year) for year in pathway.years]
        self.components = system.components
        self._linopy: Any = linopy.Model()
        probabilities = np.ones(1) if system.probabilities is None else system.probabilities.to_numpy()
        self._steps = [
            pd.RangeIndex(len(self.in_year), name="year"),
            pd.RangeIndex(len(probabilities), name="scenario"),
            pd.RangeIndex(len(system.timeline), name="time"),
        ]
        years, scenarios, time = self._steps
        self.hours = xr.DataArray(system.timeline.yearly_weights, [time])
        self.discount = xr.DataArray(np.ones(1) if pathway is None else pathway.weights, [years])
        self.probability = xr.DataArray(probabilities, [scenarios])
        self.weight = self.discount * self.probability * self.hours
        self.buses = pd.MultiIndex.from_product([system.carriers, system.regions])
        self._bus = pd.RangeIndex(len(self.buses), name="bus")
        self.demand = self._demand()
        self._supply: list[Expression] = []
        self._fixed_supply = xr.zeros_like(self.demand)
        self._costs: list[Expression] = []

        self._add_capacities(capacities)
        self._add_generators()
        self._add_converters()
        self._add_lines()
        self._add_stores()
        self._add_balance()
        self._linopy.add_objective(linopy.merge(self._costs))

        # Only the arrays and their labels stay: linopy's own copy would double the memory of a large solve.
        self.program = Program.from_linopy(self._linopy, shared="added")
        self.columns: dict[str, xr.DataArray] = {name: each.labels for name, each in self._linopy.variables.items()}
        self.balance_rows: xr.DataArray = self._linopy.constraints["balance"].labels
        del self._linopy, self._added, self._costs
        if len(self.program.cost) > 100_000:
            gc.collect()

    def table(self, kind: str) -> pd.DataFrame:
        """Components of one kind, indexed by their position among all."""
        table = getattr(self.system, kind).assign(name=lambda rows: rows.index)
        return table.set_axis(pd.Index(self.components.index.get_indexer(table.index), name="component"))

    def availability(self, generators: pd.DataFrame) -> xr.DataArray:
        series = self.system.availability.reindex(generator=generators["name"].to_numpy(object), fill_value=1.0)
        coords = [*self._steps[1:], generators.index]
        return xr.DataArray(series.to_numpy().reshape([len(each) for each in coords]), coords)

    def _demand(self) -> xr.DataArray:
        coords = [*self._steps, self._bus]
        by_year = [each.demand.reindex(carrier=self.system.carriers, fill_value=0.0) for each in self.in_year]
        return xr.DataArray(np.reshape(by_year, [len(each) for each in coords]), coords)

    def _by_year(self, read: Callable[[System], float | None]) -> xr.DataArray:
        return xr.DataArray(np.array([read(each) for each in self.in_year], float), [self._steps[0]])

    def _add_capacities(self, capacities: pd.Series | None) -> None:
        table = self.components.set_axis(pd.RangeIndex(len(self.components), name="component"))
        coords = [self._steps[0], table.index]
        self._existing = column(table, "existing")
        lower, upper = xr.zeros_like(self._existing), column(table, "max_capacity") - self._existing
        if capacities is not None:
            lower = upper = capacities.to_numpy() - self._existing
        self._added = self._linopy.add_variables(lower, upper, coords, name="added")
        cost = xr.DataArray([each.components["capital_cost"].to_numpy() for each in self.in_year], coords)
        if self.pathway is None:
            self._costs.append((self._added * cost).sum())
        else:
            self._add_vintages(np.array(self.pathway.years), column(table, "lifetime"), cost)
        generators = self.table("generators")
        sharing = generators[(generators["land"] != "") & (generators["max_capacity"] > 0)]
        if len(sharing) and capacities is None:
            # In MW of the largest competitor, not in shares, which solvers' tolerances would swallow.
            size = sharing.groupby("land")["max_capacity"].transform("max")
            sharing = sharing.assign(use=size / sharing["max_capacity"], land=pd.factorize(sharing["land"])[0])
            room = (
                size.groupby(sharing["land"]).max()
                - (sharing["use"] * sharing["existing"]).groupby(sharing["land"]).sum()
            )
            used = (
                (self._added_to(sharing) * column(sharing, "use")).groupby(column(sharing, "land").rename("land")).sum()
            )
            self._linopy.add_constraints(used <= xr.DataArray(room.clip(lower=0)), name="land")

    def _add_vintages(self, years: np.ndarray, lifetime: xr.DataArray, cost: xr.DataArray) -> None:
        vintages = pd.RangeIndex(len(years), name="vintage")
        age = xr.DataArray(years[:, None] - years, [self._steps[0], vintages])
        alive = ((age >= 0) & (age < lifetime)).astype(float)
        built = self._linopy.add_variables(0, np.inf, [vintages, lifetime.indexes["component"]], name="built")
        self._linopy.add_constraints(self._added - (built * alive).sum("vintage") == 0, name="vintages")
        self._costs.append((built * (cost.rename(year="vintage") * (alive * self.discount).sum("year"))).sum())

    def _added_to(self, table: pd.DataFrame) -> Expression:
        return self._added.sel(component=table.index.to_numpy())

    def _variable(self, name: str, table: pd.DataFrame) -> Expression:
        return self._linopy.add_variables(0, np.inf, [*self._steps, table.index], name=name)

    def _limit(self, name: str, used: Expression, table: pd.DataFrame, per_unit: xr.DataArray | float = 1.0) -> None:
        """used <= per_unit x (existing + added)"""
        existing = column(table, "existing") * per_unit
        self._linopy.add_constraints(used - self._added_to(table) * per_unit <= existing, name=f"{name}_limit")

    def _bus_of(self, table: pd.DataFrame, carrier: str, region: str) -> xr.DataArray:
        positions = self.buses.get_indexer(pd.MultiIndex.from_arrays([table[carrier], table[region]]))
        return xr.DataArray(positions, [table.index], name="bus")

    def _feed(self, power: Expression, table: pd.DataFrame, carrier: str = "carrier", region: str = "region") -> None:
        by_bus = (1 * power).groupby(self._bus_of(table, carrier, region)).sum()
        self._supply.append(by_bus.reindex(bus=self._bus).fillna(0))

    def _pay(self, power: Expression, price: xr.DataArray | float) -> None:
        if np.any(price):
            self._costs.append((power * (self.weight * price)).sum())

    def _add_generators(self) -> None:
        generators = self.table("generators")
        free, dispatched = generators[runs_freely(generators)], generators[~runs_freely(generators)]
        if len(free):
            available = self.availability(free)
            self._feed(self._added_to(free) * available, free)
            given = (available * column(free, "existing")).groupby(self._bus_of(free, "carrier", "region")).sum()
            self._fixed_supply = given.reindex(bus=self._bus, fill_value=0.0)
        if not len(dispatched):
            return
        output, co2 = self._variable("output", dispatched), column(dispatched, "co2")
        self._limit("output", output, dispatched, self.availability(dispatched))
        self._feed(output, dispatched)
        self._pay(output, column(dispatched, "marginal_cost") + co2 * self._by_year(lambda each: each.co2_price))
        self._limit_yearly("co2", output, co2, self._by_year(lambda each: each.co2_limit))
        fossil = xr.DataArray(1 - renewable_part(dispatched))
        yearly_demand = (self.demand * self.hours).sum(["time", "bus"])
        self._limit_yearly(
            "renewable", output, fossil, (1 - self._by_year(lambda each: each.renewable_share)) * yearly_demand
        )

    def _limit_yearly(self, name: str, output: Expression, per_mwh: xr.DataArray, limit: xr.DataArray) -> None:
        """A limit on each year and scenario, where one is set. It is stated by the hour, to keep its scale."""
        limit = limit.dropna("year")
        if limit.size and per_mwh.any():
            mean = (output.sel(year=limit.indexes["year"]) * (per_mwh * self.hours / self.hours.sum())).sum(
                ["time", "component"]
            )
            self._linopy.add_constraints(mean <= limit / self.hours.sum(), name=name)

    def _add_converters(self) -> None:
        converters = self.table("converters")
        if len(converters):
            taken = self._variable("taken", converters)
            self._limit("taken", taken, converters)
            self._feed(-taken, converters, carrier="input")
            self._feed(taken * column(converters, "efficiency"), converters, carrier="output")
            self._pay(taken, column(converters, "marginal_cost"))

    def _add_lines(self) -> None:
        lines = self.table("lines")
        for name, start, end in (("forward", "from", "to"), ("backward", "to", "from")) if len(lines) else ():
            sent = self._variable(name, lines)
            self._limit(name, sent, lines)
            self._feed(-sent, lines, region=start)
            self._feed(sent * (1 - column(lines, "loss")), lines, region=end)
            self._pay(sent, column(lines, "marginal_cost"))

    def _add_stores(self) -> None:
        stores = self.table("stores")
        if not len(stores):
            return
        level = self._variable("level", stores)
        filled, inflow = add_levels(self._linopy, level, column(stores, "standing_loss"), self.system.timeline)
        self._limit("level", filled, stores)
        # Without losses or a power limit, charge and discharge could both grow without end, so the level feeds the grid.
        plain = stores["hours"].isna() & (stores["charge_efficiency"] * stores["discharge_efficiency"] == 1)
        if plain.any():
            self._feed(-inflow.sel(component=stores.index[plain]), stores[plain])
        if plain.all():
            return
        stores = stores[~plain]
        charge, discharge = self._variable("charge", stores), self._variable("discharge", stores)
        stored = charge * column(stores, "charge_efficiency") - discharge / column(stores, "discharge_efficiency")
        self._linopy.add_constraints(inflow.sel(component=stores.index) - stored == 0, name="storage")
        self._feed(discharge - charge, stores)
        rated = stores.dropna(subset="hours")
        for name, power in (("charge", charge), ("discharge", discharge)) if len(rated) else ():
            self._limit(name, power.sel(component=rated.index), rated, 1 / column(rated, "hours"))

    def _add_balance(self) -> None:
        unserved = self._linopy.add_variables(0, self.demand, [*self._steps, self._bus], name="unserved")
        self._costs.append((unserved * (self.weight * self.system.lost_load_price)).sum())
        supply = linopy.merge([1 * unserved, *self._supply])
        self._supply.clear()
        self._linopy.add_constraints(supply >= self.demand - self._fixed_supply, name="balance")
