"""What a user may ask to be done to series once they are read. Nothing here happens unasked."""

import numpy as np
import pandas as pd

from esagg.errors import InputError
from esagg.io._clock import usual_step
from esagg.io._files import FilePath
from esagg.io._limits import check_limit
from esagg.io._options import Options


def adjusted(frame: pd.DataFrame, path: FilePath, options: Options) -> pd.DataFrame:
    """Moved to another year, filled, averaged, cut and scaled, in that order."""
    if options.year is not None:
        frame = _moved(frame, path, options.year)
    if options.fill is not None:
        frame = _filled(_on_even_steps(frame, path), options.fill)
    if options.step is not None:
        frame = _averaged(frame, path, options.step)
    if options.span is not None:
        first, last = (each.tz_localize("UTC") if each.tz is None else each.tz_convert("UTC") for each in options.span)
        if not (inside := (frame.index >= first) & (frame.index <= last)).any():
            raise InputError(
                f"{path} runs from {frame.index[0]:%Y-%m-%d %H:%M} to {frame.index[-1]:%Y-%m-%d %H:%M} UTC, "
                "and has no row in the span= that was given."
            )
        frame = frame[inside]
    return frame if options.scale == 1 else frame * options.scale


def _step(frame: pd.DataFrame) -> pd.Timedelta | None:
    step = usual_step(frame.index.tz_convert(None).to_numpy())
    return None if step is None else pd.Timedelta(step)


def _on_even_steps(frame: pd.DataFrame, path: FilePath) -> pd.DataFrame:
    """With a blank row for each one that is missing."""
    if (step := _step(frame)) is None:
        return frame
    first, last = frame.index[[0, -1]]
    if (off := (frame.index - first) % step != pd.Timedelta(0)).any():
        raise InputError(
            f"{path}: steps are {step / pd.Timedelta(hours=1):g} h long, but {frame.index[off][0]:%Y-%m-%d %H:%M:%S} UTC "
            'lies between two. Correct it, or give a step= that all rows fit in, such as step="1h", without fill.'
        )
    check_limit("rows", (last - first) / step, path)
    check_limit("values", (last - first) / step * frame.shape[1], path)
    return frame.reindex(pd.DatetimeIndex(pd.date_range(first, last, freq=step, unit="us"), freq=None, name="time"))


def _filled(frame: pd.DataFrame, fill: str) -> pd.DataFrame:
    if fill == "zero":
        return frame.fillna(0.0)
    return frame.ffill().bfill() if fill == "previous" else frame.interpolate(limit_direction="both")


def _averaged(frame: pd.DataFrame, path: FilePath, step: pd.Timedelta) -> pd.DataFrame:
    """Each value holds until the next row. A step with any part missing is missing."""
    own = _step(frame)
    if own is None:
        return frame
    gaps = frame.index[1:] - frame.index[:-1]
    # A publisher may change from hours to quarter-hours within a file.
    steady = gaps[1:][gaps[1:] == gaps[:-1]].unique()
    finest = pd.Timedelta(
        np.gcd.reduce([each // pd.Timedelta(microseconds=1) for each in (own, step, *gaps.unique())]), "us"
    )
    lengths = pd.TimedeltaIndex([*gaps, gaps[-1]])
    lengths = pd.TimedeltaIndex(
        pd.Series(lengths.where(lengths.isin(steady))).ffill().fillna(own).clip(upper=pd.Series(lengths))
    )
    origin = frame.index[0].floor(step) if step > own else frame.index[0]
    origin += (frame.index[0] - origin) % min(own, step)
    parts = np.asarray(lengths // finest)
    n_steps = -((origin - frame.index[-1] - lengths[-1]) // step)
    check_limit("rows", n_steps * (step // finest), path)
    check_limit("values", n_steps * (step // finest) * frame.shape[1], path)
    fine = np.full((n_steps * (step // finest), frame.shape[1]), np.nan)
    starts = np.repeat(np.asarray((frame.index - origin) // finest) - (np.cumsum(parts) - parts), parts)
    fine[starts + np.arange(parts.sum())] = np.repeat(frame.to_numpy(), parts, axis=0)
    index = pd.DatetimeIndex(pd.date_range(origin, periods=n_steps, freq=step, unit="us"), freq=None, name="time")
    return pd.DataFrame(fine.reshape(n_steps, -1, frame.shape[1]).mean(axis=1), index, frame.columns)


def _moved(frame: pd.DataFrame, path: FilePath, year: int) -> pd.DataFrame:
    """The same dates in another year. 29 February is dropped where that has none."""
    years = year - frame.index[len(frame) // 2].year
    if not 1678 <= frame.index[0].year + years <= frame.index[-1].year + years <= 2261:
        raise InputError(f"{path}: year={year} moves its rows beyond the calendar.")
    index = frame.index + pd.DateOffset(years=years)
    return frame.set_axis(index)[index.day == frame.index.day]
