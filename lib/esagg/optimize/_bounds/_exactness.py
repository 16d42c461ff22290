"""When a merged step loses nothing (Urso and Riccardi, proposition 3.8).

The net load of a node, one carrier in one region, is its demand less what its free-running generators can give.
ρ is a step's share of its interval's net load. Where all nodes have the same ρ and none is negative, the
interval's dispatch can be spread over its steps in those shares, at the same cost. The proposition leaves out
the limits on power and the standing losses, which the spread dispatch must respect too.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from esagg.errors import InputError
from esagg.optimize._formulation._model import runs_freely
from esagg.optimize._results import Plan
from esagg.system import System
from esagg.temporal import StepMap

_TOLERANCE = 1e-6


def net_load_shares(plan: Plan, system: System) -> xr.DataArray:
    """ρ over ([scenario,] time, carrier, region), for a plan made on merged steps of `system`.

    It is NaN where a node has no net load in an interval, and infinite where its net load cancels out.
    """
    intervals = _Intervals.of(plan, system)
    load = _net_load(plan, system)
    shares = intervals.shares(_by_step(load))
    return (
        load.transpose("time", ...)
        .copy(data=shares.reshape(load.transpose("time", ...).shape))
        .transpose(*load.dims)
        .rename("rho")
    )


def exact_intervals(plan: Plan, system: System) -> pd.DataFrame:
    """Test each interval of a plan made on merged steps of `system`. If all are exact, the plan is optimal.

    Returns:
        For each interval: `spread`, the variance of ρ between nodes, added up over its steps; `negative`, the
        sum of ρ below 0; `overload`, the largest share by which the spread dispatch would pass a limit; and `exact`.
    """
    intervals = _Intervals.of(plan, system)
    shares = intervals.shares(_by_step(_net_load(plan, system)))  # step, scenario, node
    counts = ~np.isnan(shares)
    shares = np.nan_to_num(shares, nan=0.0, posinf=1e6, neginf=-1e6)
    n_nodes = counts.sum(axis=2)
    even = (intervals.durations / intervals.each_step(intervals.total(intervals.durations)))[:, None]
    common = np.where(n_nodes > 0, shares.sum(axis=2) / np.maximum(n_nodes, 1), even)
    variance = (counts * (shares - common[..., None]) ** 2).sum(axis=2) / np.maximum(n_nodes, 1)
    table = pd.DataFrame(
        {
            "spread": intervals.total(variance.sum(axis=1)),
            "negative": intervals.total(np.maximum(-common, 0).sum(axis=1)),
            "overload": np.maximum.reduceat(_overload(plan, system, intervals, common / even), intervals.starts),
        }
    ).rename_axis("interval")
    # What is nothing beside the largest node can be all that the smallest needs.
    peaks = _by_step(system.demand).max(axis=(0, 1))
    allowed = _TOLERANCE * (min(1, 100 * peaks[peaks > 0].min() / peaks.max()) if peaks.any() else 1)
    holds = (table["spread"] <= _TOLERANCE**2) & (table["negative"] <= _TOLERANCE) & (table["overload"] <= allowed)
    single = intervals.lengths == 1
    table[single] = 0.0
    return table.assign(exact=single | holds)


@dataclass(frozen=True)
class _Intervals:
    starts: np.ndarray
    lengths: np.ndarray
    durations: np.ndarray  # of the original steps

    @classmethod
    def of(cls, plan: Plan, system: System) -> "_Intervals":
        made_by = plan.system.maps[len(system.maps) :]
        partition = made_by[0] if len(made_by) == 1 else None
        if (
            not isinstance(partition, StepMap)
            or partition.all_losses
            or partition.n_steps != len(system.timeline)
            or plan.capacities_by_year is not None
        ):
            raise InputError(
                "This needs a plan of one year, made on the given system after one StepMap without all_losses."
            )
        return cls(np.array(partition.starts), partition.lengths, system.timeline.durations)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts)

    def each_step(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values, self.lengths, axis=0)

    def shares(self, load: np.ndarray) -> np.ndarray:
        energy = load * self.durations[:, None, None]
        idle = self.each_step(self.total(np.abs(energy))) <= 1e-9 * np.abs(energy).max(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = energy / self.each_step(self.total(energy))
        return np.where(idle, np.nan, np.where(np.isnan(shares), np.inf, shares))


def _by_step(array: xr.DataArray) -> np.ndarray:
    """Step by scenario by everything else."""
    values = array.transpose("time", ...).to_numpy()
    return values.reshape(len(values), array.sizes.get("scenario", 1), -1)


def _demand(system: System) -> xr.DataArray:
    return system.demand.reindex(carrier=system.carriers, fill_value=0.0)


def _available(plan: Plan, system: System, names: pd.Index) -> xr.DataArray:
    return (
        system.availability.reindex(generator=names.to_numpy(object), fill_value=1.0)
        * plan.capacities[names].to_numpy()
    )


def _net_load(plan: Plan, system: System) -> xr.DataArray:
    load = _demand(system).copy()
    free = system.generators[runs_freely(system.generators)]
    for (carrier, region), rows in free.groupby(["carrier", "region"]):
        load.loc[{"carrier": carrier, "region": region}] -= _available(plan, system, rows.index).sum("generator")
    return load


def _overload(plan: Plan, system: System, intervals: _Intervals, factor: np.ndarray) -> np.ndarray:
    """For each step, how far power at `factor` times its interval's mean passes a limit, over the peak demand."""
    operation, capacities, stores = plan.operation, plan.capacities, system.stores
    worst = np.zeros(len(factor))
    for name, power in operation.drop_vars(["spilled", "released"], errors="ignore").data_vars.items():
        if name == "unserved":
            limit = _by_step(_demand(system))
        elif name == "received":
            limit = _by_step(system.inflow)
        elif name == "output":
            limit = _by_step(_available(plan, system, power.indexes["generator"]))
        else:
            names = power.indexes[power.dims[-1]]
            hours = stores["hours"][names] if "store" in power.dims else 1.0
            limit = (capacities[names] / hours).fillna(np.inf).to_numpy()
        excess = intervals.each_step(_by_step(power)) * factor[..., None] - limit
        worst = np.maximum(worst, excess.max(axis=(1, 2)))
    # The merged model forgives a part of the standing losses, which is exact only for an empty store.
    leaking = stores.index[stores["standing_loss"] > 0]
    if len(leaking):
        held = _by_step(plan.levels.sel(store=leaking.to_numpy(object))).max(axis=(1, 2))
        worst = np.maximum(worst, intervals.each_step(np.maximum(held, np.roll(held, 1))))
    return worst / max(float(system.demand.max()), 1e-9)
