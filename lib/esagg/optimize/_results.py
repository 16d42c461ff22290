"""Plans and deployments, read from a solver's solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg.optimize._model import ExpansionModel, each
from esagg.optimize._program import Solution
from esagg.system import System

_OPERATION = {
    "output": "generator",
    "taken": "converter",
    "forward": "line",
    "backward": "line",
    "charge": "store",
    "discharge": "store",
}


@dataclass(frozen=True, repr=False, eq=False)
class _Result:
    """Series run over `time`, after `year` in a pathway and `scenario` where the system has scenarios.

    Attributes:
        cost: Euros a year, capital included: expected over scenarios. For a pathway, the discounted total.
        lower: A proven lower bound on the least cost of the model that was solved.
        capacities: MW (stores: MWh) by component, existing capacity included. For a pathway, in its last year.
        unserved_mwh, co2_t: In a year: expected over scenarios, and the last of a pathway.
        prices: Euros a MWh, by `carrier` and `region`.
        operation: MW of `unserved` and `spilled` by carrier and region, `output` of the generators that cost
            something to run (the others give all that is available), `taken` by converters, `forward` and
            `backward` on lines, and `charge` and `discharge` of the stores that have losses or a power limit.
        levels: MWh in each `store` at the end of each step. Representative periods are laid out in the year's
            sequence, over `hour`.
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

    @property
    def by_technology(self) -> pd.Series:
        """Capacities added up for each technology."""
        return self.capacities.groupby(self.system.components["technology"], sort=False).sum()

    def __repr__(self) -> str:
        return f"{type(self).__name__}(cost={self.cost:.6g}, unserved_mwh={self.unserved_mwh:.6g})"


@dataclass(frozen=True, repr=False, eq=False)
class Plan(_Result):
    """The least-cost capacities of a system. Its `cost` is what that system predicts.

    `capacities_by_year` is component by year for a pathway, and otherwise None.
    """

    capacities_by_year: pd.DataFrame | None


class Deployment(_Result):
    """Given capacities, dispatched at least cost on every step of a system."""


def capacities_by_year(model: ExpansionModel, values: np.ndarray) -> pd.DataFrame:
    added = values[model.columns["added"].transpose("component", "year").to_numpy()]
    table = model.components
    years = None if model.pathway is None else pd.Index(model.pathway.years, name="year")
    total = pd.DataFrame(added, table.index, years).add(table["existing"], axis=0)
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
    }


def _levels(model: ExpansionModel, values: dict[str, xr.DataArray]) -> xr.DataArray:
    time = model.system.timeline
    no_stores = model.balance_rows.isel(bus=[]).rename(bus="component")
    level = values.get("level", no_stores)
    if time.periods is None or time.sequence is None:
        return level
    steps = [np.flatnonzero(time.periods == period) for period in time.sequence]
    step = xr.DataArray(np.concatenate(steps), dims="hour")
    level = level.isel(time=step).drop_vars("time")
    if "base" in values:
        day = xr.DataArray(np.repeat(np.arange(len(steps)), [len(run) for run in steps]), dims="hour")
        decayed = xr.DataArray(np.concatenate([time.decay_hours[run].cumsum() for run in steps]), dims="hour")
        kept = each(1 - model.table("stores")["standing_loss"]) ** decayed.variable
        level = level + values["base"].isel(day=day).drop_vars("day") * kept
    return level.assign_coords(hour=time.durations[step.to_numpy()].cumsum())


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
