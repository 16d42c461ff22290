"""How store levels follow one another, in chronological time and through representative periods.

With linking (Kotzur et al. 2018), the level in step t of the year's period d, whose representative is p, is

    base[d] x kept[t] + level[p, t],

where `kept` is what standing losses have left of the base. Both parts are at least 0, and the highest
base of each representative, `top`, stands for all in the capacity limit. That is exact in every step.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esagg.system import Timeline


def add_levels(model: Any, level: Any, standing_loss: xr.DataArray, timeline: Timeline) -> tuple[Any, Any]:
    """The highest level of each step, and the power that must flow into the store during it."""
    time = level.indexes["time"]
    periods = np.zeros(len(time), int) if timeline.periods is None else timeline.periods
    first = np.flatnonzero(np.diff(periods, prepend=-1))
    last = np.append(first[1:], len(time)) - 1

    def by_step(values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values, [time])

    retention = (1 - standing_loss) ** by_step(timeline.decay_hours)
    previous = np.arange(len(time)) - 1
    previous[first] = last
    before = _pick(level, "time", previous, time) * retention
    if timeline.sequence is None or not timeline.linked:
        return level, (level - before) / by_step(timeline.durations)

    years, scenarios, stores = (level.indexes[dim] for dim in ("year", "scenario", "component"))
    groups, days = pd.RangeIndex(len(first), name="period"), pd.RangeIndex(len(timeline.sequence), name="day")
    start = model.add_variables(0, np.inf, [years, scenarios, groups, stores], name="start")
    top = model.add_variables(0, np.inf, [years, scenarios, groups, stores], name="top")
    base = model.add_variables(0, np.inf, [years, scenarios, days, stores], name="base")

    opens = by_step(np.isin(time, first).astype(float))
    before = before * (1 - opens) + _pick(start, "period", periods, time) * (retention * opens)
    kept = (1 - standing_loss) ** by_step(pd.Series(timeline.decay_hours).groupby(periods).cumsum().to_numpy())
    sequence, tomorrow = timeline.sequence, np.roll(days, -1)
    evening = base * _pick(kept, "time", last[sequence], days) + _pick(level, "time", last[sequence], days)
    morning = _pick(base, "day", tomorrow, days) + _pick(start, "period", sequence[tomorrow], days)
    model.add_constraints(evening - morning == 0, name="linking")
    model.add_constraints(base - _pick(top, "period", sequence, days) <= 0, name="top")
    return level + _pick(top, "period", periods, time) * kept, (level - before) / by_step(timeline.durations)


def _pick(values: Any, dim: str, positions: np.ndarray, along: pd.Index) -> Any:
    """The entries at `positions` of `dim`, laid out along another index."""
    picked = values.isel({dim: positions}).assign_coords({dim: along.to_numpy()})
    return picked if dim == along.name else picked.rename({dim: along.name})
