"""Gaps in series, and what a user may ask to be done to series once they are read. Nothing happens unasked."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from esagg._common import FilePath
from esagg.buildings import span
from esagg.errors import InputError
from esagg.io._reading._clock import HOUR, step_lengths, usual_step
from esagg.io._reading._limits import check_limit
from esagg.io._reading._options import Options
from esagg.system import is_leap_day_gap, runs_of

_TICK = np.timedelta64(1, "us")  # the unit of a series' index
_FILLS: dict[str | None, Callable[[pd.DataFrame], pd.DataFrame]] = {
    None: lambda frame: frame,
    "zero": lambda frame: frame.fillna(0.0),
    "previous": lambda frame: frame.ffill().bfill(),
    "interpolate": lambda frame: frame.interpolate(limit_direction="both"),
}


def find_gaps(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each run of missing values or rows: its `column`, its `first` and `last` time, and its `steps`."""
    if not isinstance(frame.index, pd.DatetimeIndex) or not frame.index.is_unique:
        raise InputError("find_gaps needs a frame with one row for each time stamp, as read_series gives it.")
    missing = _on_even_steps(frame.sort_index(), "The frame").isna()
    gaps = [
        (name, *missing.index[[first, stop - 1]], stop - first)
        for name in missing
        for first, stop in runs_of(missing[name].values)
    ]
    return pd.DataFrame(gaps, columns=["column", "first", "last", "steps"])


def adjusted(frame: pd.DataFrame, path: FilePath, options: Options) -> pd.DataFrame:
    """Moved to another year, filled, averaged, cut and scaled, in that order."""
    fill = _FILLS[options.fill]
    if options.year:
        frame = _moved(frame, path, options.year)
    if options.step and len(frame) > 1:
        frame = _averaged(fill(frame), path, options.step)
    if options.fill:
        frame = fill(_on_even_steps(frame, path))
    first, last = options.span or (None, None)
    if frame[first:last].empty:
        raise InputError(f"{path} runs from {span(frame.index)}, and has no row in the span= that was given.")
    return frame[first:last] * options.scale


def _on_even_steps(frame: pd.DataFrame, path: FilePath) -> pd.DataFrame:
    """With a blank row for each one that is missing."""
    if (step := usual_step(frame.index.values)) is None:
        return frame
    index = _steps(frame.index[0], np.ptp(frame.index.values) // step + 1, step, frame.shape[1], path)
    for off in frame.index.difference(index):
        cause = f"{path}: steps are {step / HOUR:g} h long, but {off:%Y-%m-%d %H:%M:%S} UTC lies between two."
        raise InputError(cause, 'step="1h" or another step for all rows')
    return frame.reindex(index)


def _steps(first: pd.Timestamp, count: int, step: np.timedelta64, width: int, path: FilePath) -> pd.DatetimeIndex:
    check_limit("rows", count, path)
    check_limit("values", count * width, path)
    return pd.DatetimeIndex(first + pd.Index(np.arange(count) * step), name="time")


def _averaged(frame: pd.DataFrame, path: FilePath, step: pd.Timedelta) -> pd.DataFrame:
    """Each value holds for the length of its row. A step with any part missing is missing."""
    lengths, length = step_lengths(frame.index.values) // _TICK, step // _TICK
    # Steps start on the full hour or the like, even where the rows are at ten past.
    first = frame.index[0].floor(step)
    starts = np.asarray((frame.index - first) // _TICK)
    starts -= starts[0] % min(lengths[0], length)
    # Rows and steps are both made of whole parts of this length.
    part = int(np.gcd.reduce([*starts, *lengths, length]))
    n_steps, n_parts = math.ceil((starts[-1] + lengths[-1]) / length), length // part
    index = _steps(first, n_steps * n_parts, part * _TICK, frame.shape[1], path)
    since = np.arange(len(index)) * part
    rows = starts.searchsorted(since, "right") - 1
    parts = frame.to_numpy()[rows]
    parts[(rows < 0) | (since >= (starts + lengths)[rows])] = np.nan
    with np.errstate(all="ignore"):
        return pd.DataFrame(parts.reshape(n_steps, n_parts, -1).mean(axis=1), index[::n_parts], frame.columns)


def _moved(frame: pd.DataFrame, path: FilePath, year: int) -> pd.DataFrame:
    """The same dates in another year. 29 February is dropped where that has none."""
    old = frame.index
    new = old + pd.DateOffset(years=year - old[len(old) // 2].year)
    if new[0].year < 1678 or new[-1].year > 2261:
        raise InputError(f"{path}: year={year} moves its rows beyond the calendar.")
    if (is_gap := is_leap_day_gap(old)).sum() == 1:
        # The day that is missing is a local one, so in UTC some rows do lie on 29 February.
        closed = new[0] + (old - old[0]) - np.r_[0, is_gap].cumsum() * 24 * HOUR
        if "0229" not in closed.strftime("%m%d"):
            return frame.set_axis(closed)
    return frame.set_axis(new)[new.day == old.day]
