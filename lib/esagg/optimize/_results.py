"""Plans and deployments, read from a solver's solution."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg._solvers import Solution
from esagg.errors import InputError
from esagg.optimize._formulation._model import ExpansionModel, each
from esagg.system import System

_OPERATION = {
    "output": "generator",
    "taken": "converter",
    "forward": "line",
    "backward": "line",
    "charge": "store",
    "discharge": "store",
    "received": "reservoir",
}


@dataclass(frozen=True, repr=False, eq=False)
class _Result:
    """Series run over `time`, after `year` in a pathway and `scenario` where the system has scenarios.

    Attributes:
        cost: Euros a year, capital included: expected over scenarios. For a pathway, the discounted total.
        lower: A lower bound on the least cost of the model that was solved.
        status: "proven" where `lower` and `cost` were checked apart from the solver, otherwise "within tolerance".
        residuals: The most by which a row is violated (MW or MWh), and a reduced cost (euros for each of those).
            Both are 0 where the check holds.
        capacities: MW (stores: MWh) by component, existing capacity included. For a pathway, in its last year.
        unserved_mwh, co2_t: In a year: expected over scenarios, and the last of a pathway.
        prices: Euros a MWh, by `carrier` and `region`.
        operation: MW of `unserved` and `spilled` by carrier and region, `output` of the generators that cost
            something to run (the others give all that is available), `taken` by converters, `forward` and
            `backward` on lines, and `charge` and `discharge` of the stores that have losses or a power limit.
            The other stores have `released`, by `lossless_store`. `received` is the inflow that a `reservoir` takes in.
        levels: MWh in each `store` at the end of each step. Representative periods are laid out in the year's
            sequence, over `hour`.
        water_values: Euros that one more MWh in each store would save, laid out as `levels`.
        by_scenario: For each scenario, its `cost` with the capital cost, and `unserved_<carrier>_mwh`. A system
            without scenarios has one row.
    """

    system: System
    cost: float
    lower: float
    capacities: pd.Series
    unserved_mwh: float
    co2_t: float
    prices: xr.DataArray
    operation: xr.Dataset
    levels: xr.DataArray
    solver: str
    seconds: float
    water_values: xr.DataArray = field(default_factory=xr.DataArray, kw_only=True)
    by_scenario: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    status: str = field(default="within tolerance", kw_only=True)
    residuals: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)

    @property
    def by_technology(self) -> pd.Series:
        """Capacities added up for each technology."""
        return self.capacities.groupby(self.system.components["technology"], sort=False).sum()

    @property
    def breakdown(self) -> pd.Series:
        """`cost` as the capital cost of each technology, `operation` and `lost load`."""
        if "year" in self.prices.dims:
            raise InputError("A pathway's cost has no breakdown. Deploy its plan on pathway.system_in(system, year).")
        table = self.system.components
        capital = table["capital_cost"] * (self.capacities - table["existing"])
        return broken_down(self.cost, capital, table["technology"], self.unserved_mwh * self.system.lost_load_price)

    def __repr__(self) -> str:
        caveat = "" if self.status == "proven" else f", {self.status}"
        caveat += ", of a translation from PyPSA" if "translation" in self.system.provenance else ""
        return f"{type(self).__name__}(cost={self.cost:.6g}, unserved_mwh={self.unserved_mwh:.6g}{caveat})"


@dataclass(frozen=True, repr=False, eq=False)
class Plan(_Result):
    """The least-cost capacities of a system. Its `cost` is what that system predicts.

    `capacities_by_year` is component by year for a pathway, and otherwise None.
    """

    capacities_by_year: pd.DataFrame | None


@dataclass(frozen=True, repr=False, eq=False)
class Deployment(_Result):
    """Given capacities, dispatched at least cost on every step of a system.

    `added` is what a repair has built beyond the plan, by component. It counts in `capacities` and in `cost`.
    """

    added: pd.Series = field(default_factory=lambda: pd.Series(dtype=float), kw_only=True)


def broken_down(cost: float, capital: pd.Series, technologies: pd.Series, lost_load: float) -> pd.Series:
    """A technology that is called as one of the other two parts gets a prime."""
    parts = capital.groupby(technologies, sort=False).sum()
    rest = pd.Series({"operation": cost - parts.sum() - lost_load, "lost load": lost_load})
    if parts.index.isin(rest.index).any():
        parts = parts.rename(lambda name: name + "'" * (name.rstrip("'") in rest.index))
    return pd.concat([parts, rest]).rename("cost").rename_axis("part")


def capacities_by_year(model: ExpansionModel, values: np.ndarray) -> pd.DataFrame:
    added = values[model.columns["added"].transpose("component", "year").to_numpy()]
    table = model.components
    years = None if model.pathway is None else pd.Index(model.pathway.years, name="year")
    total = pd.DataFrame(added, table.index, years).add(table["existing"], axis=0)
    # Rounding the sum down would shed load, and up would charge for it. So only a real addition is rounded up.
    kept, is_real = total.sub(table["existing"], axis=0), added > 1e-8 * total
    total = total.mask(is_real & (kept < added), np.nextafter(total, np.inf))
    total = total.mask(~is_real & (kept > added), np.nextafter(total, 0))
    return total.clip(table["existing"], table["max_capacity"], axis=0)


def result_fields(model: ExpansionModel, solution: Solution) -> dict[str, Any]:
    """All that plans and deployments share, apart from the time that they took."""
    values = {
        name: labels.copy(data=solution.values[labels.to_numpy()].clip(0)) for name, labels in model.columns.items()
    }
    rows, program = model.balance_rows, model.program
    surplus = (program.matrix @ solution.values - program.rhs).clip(0)
    operation = {
        "unserved": _by_bus(model, values["unserved"]),
        "spilled": _by_bus(model, rows.copy(data=surplus[rows.to_numpy()])),
    }
    operation |= {name: _by_name(model, values[name], dim) for name, dim in _OPERATION.items() if name in values}
    if model.released is not None:
        stores, terms = model.released
        power: Any = sum(labels.copy(data=solution.values[labels.to_numpy()]) * factor for factor, labels in terms)
        released = xr.DataArray(power.transpose(*rows.dims[:-1], "component"), {"component": stores})
        operation["released"] = _by_name(model, released, "lossless_store")
    yearly, emitted = model.probability * model.hours, 0.0
    if "output" in values:
        co2 = model.table("generators")["co2"][values["output"].indexes["component"]]
        emitted = float((values["output"][-1] * each(co2) * yearly).sum())
    return {
        "system": model.system,
        "cost": solution.cost,
        "lower": solution.bound,
        "capacities": capacities_by_year(model, solution.values).iloc[:, -1].rename("capacity"),
        "unserved_mwh": float((values["unserved"][-1] * yearly).sum()),
        "co2_t": emitted,
        "prices": _by_bus(model, rows.copy(data=solution.duals[rows.to_numpy()]) / model.weight).rename("price"),
        "operation": xr.Dataset(operation),
        "levels": _by_name(model, _levels(model, values), "store").rename("level"),
        "solver": solution.solver,
        "status": solution.status,
        "residuals": solution.residuals,
        "water_values": _by_name(model, _water_values(model, solution.duals), "store").rename("water_value"),
        "by_scenario": _by_scenario(model, solution.values, values["unserved"]),
    }


def _by_scenario(model: ExpansionModel, values: np.ndarray, unserved: xr.DataArray) -> pd.DataFrame:
    system, spent = model.system, model.program.cost * values
    cost = np.full(model.probability.size, model.program.offset)
    for labels in model.columns.values():
        if "scenario" in labels.dims:
            own = spent[labels.transpose("scenario", ...).to_numpy()].reshape(len(cost), -1).sum(axis=1)
            cost += own / model.probability.to_numpy()
        else:
            cost += spent[labels.to_numpy()].sum()
    lost = (unserved[-1] * model.hours).sum("time").to_numpy().reshape(len(cost), len(system.carriers), -1).sum(axis=2)
    names = pd.Index([""], name="scenario") if system.probabilities is None else system.probabilities.index
    columns = ["cost", *(f"unserved_{carrier}_mwh" for carrier in system.carriers)]
    return pd.DataFrame(np.column_stack([cost, lost]), names, columns)


def _water_values(model: ExpansionModel, duals: np.ndarray) -> xr.DataArray:
    """A store with no balance of its own feeds the grid directly, and so has the grid's price."""
    rows = model.balance_rows.isel(bus=model.store_buses).rename(bus="component")
    worth = rows.copy(data=duals[rows.to_numpy()]).assign_coords(component=model.table("stores").index)
    if (own := model.rows.get("storage")) is not None:
        worth.loc[{"component": own.indexes["component"]}] = -duals[own.to_numpy()]
    return _in_sequence(model, worth / model.weight)


def _in_sequence(model: ExpansionModel, array: xr.DataArray) -> xr.DataArray:
    """Representative periods laid out over the year's hours."""
    time = model.system.timeline
    if time.periods is None or time.sequence is None:
        return array
    step = np.concatenate([np.flatnonzero(time.periods == period) for period in time.sequence])
    laid_out = array.isel(time=xr.DataArray(step, dims="hour")).drop_vars("time")
    return laid_out.assign_coords(hour=time.durations[step].cumsum())


def _levels(model: ExpansionModel, values: dict[str, xr.DataArray]) -> xr.DataArray:
    time = model.system.timeline
    no_stores = model.balance_rows.isel(bus=[]).rename(bus="component")
    level = _in_sequence(model, values.get("level", no_stores))
    if "base" in values and time.sequence is not None:
        steps = [np.flatnonzero(time.periods == period) for period in time.sequence]
        day = xr.DataArray(np.repeat(np.arange(len(steps)), [len(run) for run in steps]), dims="hour")
        decayed = xr.DataArray(np.concatenate([time.decay_hours[run].cumsum() for run in steps]), dims="hour")
        kept = each(1 - model.table("stores")["standing_loss"]) ** decayed.variable
        level = level + values["base"].isel(day=day).drop_vars("day") * kept
    return level


def _labelled(model: ExpansionModel, array: xr.DataArray) -> xr.DataArray:
    """Positions become the system's own labels, and dimensions that it lacks go."""
    system, pathway = model.system, model.pathway
    labels = {
        "year": None if pathway is None else list(pathway.years),
        "scenario": None if system.probabilities is None else system.probabilities.index,
    }
    for dim, index in labels.items():
        array = array.isel({dim: 0}, drop=True) if index is None else array.assign_coords({dim: index})
    return array.assign_coords(time=system.timeline.index) if "time" in array.dims else array


def _by_name(model: ExpansionModel, array: xr.DataArray, dim: str) -> xr.DataArray:
    names = model.components.index[array.indexes["component"]].to_numpy(object)
    return _labelled(model, array.assign_coords(component=names).rename(component=dim))


def _by_bus(model: ExpansionModel, array: xr.DataArray) -> xr.DataArray:
    places = [model.system.carriers, model.system.regions]
    coords = [*(array.indexes[dim] for dim in array.dims[:-1]), *places]
    return _labelled(model, xr.DataArray(array.to_numpy().reshape([len(index) for index in coords]), coords))
