"""What both maps of time do to a system."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from esagg.errors import InputError
from esagg.system import Map, System, Timeline, peak_factors


def require_chronological(system: System, action: str) -> None:
    if not system.timeline.chronological:
        raise InputError(
            f"{action} needs chronological time, but this system already has representative periods. "
            "Start from the system that it was made from."
        )


def with_fewer_steps(system: System, by: Map, timeline: Timeline, reduce: Callable[[np.ndarray], np.ndarray]) -> System:
    """The system on a shorter timeline. `reduce` takes and returns step by series."""

    def shortened(array: xr.DataArray) -> xr.DataArray:
        array = array.transpose("time", ...)
        values = reduce(array.to_numpy().reshape(array.shape[0], -1)) if array.size else np.empty(0)
        values = values.reshape(len(timeline), *array.shape[1:])
        return xr.DataArray(values, {**array.indexes, "time": timeline.index}, array.dims)

    def energy(array: xr.DataArray, time: Timeline) -> xr.DataArray:
        return (array * xr.Variable("time", time.weights)).sum("time")

    # Medoids do not keep a series' sum, and a year's inflow decides too much to be left to them.
    demand, inflow, whole = shortened(system.demand), shortened(system.inflow), energy(system.inflow, system.timeline)
    if not np.allclose(energy(inflow, timeline), whole, rtol=1e-12):
        shape = inflow.where(energy(inflow, timeline) > 0, 1.0)
        inflow = shape * (whole / energy(shape, timeline))
    return system.replace(
        demand=demand,
        peak_factors=peak_factors(system.peak_demand, demand),
        availability=shortened(system.availability),
        inflow=inflow,
        timeline=timeline,
        maps=(*system.maps, by),
    )
