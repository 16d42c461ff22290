"""Where steps lie on the clock. Periods go by the stamps, since durations may be scaled to a year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esagg._common import dispatched_on, listing
from esagg.errors import InputError
from esagg.system import HOUR, System, even_step_hours
from esagg.temporal._apply import require_chronological

_MOST_TICKS = 2_000_000


@dataclass(frozen=True)
class Chronology:
    """Series in chronological time.

    Attributes:
        series: Step by series.
        hours: The length of each step on the clock.
        firsts: The steps at which investment periods start. Nothing merges across those.
    """

    series: pd.DataFrame
    hours: np.ndarray
    firsts: tuple[int, ...] = (0,)


@dispatched_on("data")
def chronology(data: System | pd.DataFrame, action: str) -> Chronology:
    if isinstance(data, System):
        require_chronological(data, action)
        return Chronology(data.series(), system_hours(data))
    values, step_hours = frame_values(data)
    return Chronology(pd.DataFrame(values, columns=data.columns), np.full(len(values), step_hours))


def clock_hours(stamps: pd.Index, durations: np.ndarray) -> np.ndarray:
    """The hours from each stamp to the next, without days that were left out. Durations stand in for no stamps."""
    if not isinstance(stamps, pd.DatetimeIndex) or len(stamps) == 1:
        return durations
    gaps = np.asarray((stamps[1:] - stamps[:-1]) / HOUR)
    if (durations == durations[0]).all():
        return np.full(len(stamps), np.quantile(gaps, 0.5, method="lower"))
    scale = np.median(durations[:-1] / gaps)
    if scale > 0:
        left_out = (gaps - durations[:-1] / scale) / 24
        if np.allclose(left_out, left_out.round(), rtol=0, atol=1e-6):
            return durations / scale
    return np.append(gaps, gaps[-1])


def system_hours(system: System) -> np.ndarray:
    time = system.timeline
    hours = clock_hours(time.index, time.durations)
    # Periods that differ in their durations could not share a representative's.
    return hours if np.allclose(hours / hours[0], time.durations / time.durations[0]) else time.durations


def ticks(hours: np.ndarray) -> tuple[np.ndarray, float]:
    """The longest even steps into which all steps divide: the step that each lies in, and their length in hours."""
    if (hours == hours[0]).all():
        return np.arange(len(hours)), float(hours[0])
    seconds = np.maximum(np.round(hours * 3600).astype(np.int64), 1)
    tick = int(np.gcd.reduce(seconds))
    if seconds.sum() // tick > _MOST_TICKS:
        raise InputError(
            f"Representative periods need steps that are multiples of one length, but these share only {tick} s. "
            "Give the steps time stamps on whole hours or minutes."
        )
    return np.repeat(np.arange(len(hours)), seconds // tick), tick / 3600


def tick_stamps(stamps: pd.DatetimeIndex, steps: np.ndarray, tick_hours: float) -> pd.DatetimeIndex:
    """The start of each tick. `steps` is the step that each lies in."""
    into_step = np.arange(len(steps)) - np.searchsorted(steps, steps)
    return stamps[steps] + pd.to_timedelta(np.round(into_step * tick_hours * 3600), "s")


def whole_periods(firsts: np.ndarray, n_ticks: int, length: int) -> np.ndarray:
    """The period with which each investment period starts, from the tick with which it does."""
    if len(firsts) > 1 and (np.append(firsts, n_ticks) % length).any():
        raise InputError(
            "Each investment period must last a whole number of periods, since none may reach into the next. "
            "Change period_hours, or merge steps with segment_steps."
        )
    return firsts // length


def frame_values(frame: pd.DataFrame) -> tuple[np.ndarray, float]:
    """A frame's values and its step in hours. Rows without time stamps count as hours."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a System or a DataFrame with one column a series, not {type(frame).__name__}.")
    if frame.empty:
        raise InputError("The frame is empty. It needs one row a step and one column a series.")
    words = [name for name, dtype in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(dtype)]
    if words:
        raise InputError(f"The column {listing(words)} does not hold numbers. Drop it, or make it the index.")
    values = frame.to_numpy(float, na_value=np.nan)
    gaps = ~np.isfinite(values)
    if gaps.any():
        raise InputError(
            f"The column {listing(frame.columns[gaps.any(axis=0)])} has missing or infinite values, "
            f"first at {frame.index[int(np.argmax(gaps.any(axis=1)))]}. Fill the gaps first."
        )
    stamped = isinstance(frame.index, pd.DatetimeIndex)
    return values, even_step_hours(frame.index, "The frame") if stamped else 1.0
