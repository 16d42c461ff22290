"""Time as the model sees it: a list of steps, or representative periods and their sequence."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from esagg.errors import InputError

HOURS_PER_YEAR = 8760.0
HOUR = pd.Timedelta(hours=1)


def utc_index(index: pd.Index, what: str) -> pd.DatetimeIndex:
    """Time stamps in UTC without a zone, as xarray keeps them."""
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"{what} needs time stamps as its index, for example from pandas.date_range.")
    if index.hasnans:
        raise InputError(f"{what} has a row without a time stamp.")
    naive = index if index.tz is None else index.tz_convert("UTC").tz_localize(None)
    return pd.DatetimeIndex(naive.as_unit("ns"), name="time", freq=None)


def is_leap_day_gap(index: pd.DatetimeIndex) -> np.ndarray:
    """For each stamp but the last, whether just 29 February is missing after it, on some place's clock."""
    gaps = np.diff(index.values)
    found = gaps == gaps.min(initial=np.timedelta64(2, "D")) + np.timedelta64(1, "D")
    middles = index[1:][found] - 12 * HOUR
    near = [middles + hours * HOUR for hours in (-3, 3)]
    found[found] = np.any([(each.month == 2) & (each.day == 29) for each in near], axis=0)
    return found


def even_step_hours(index: pd.DatetimeIndex, what: str) -> float:
    """The one step of an index, in hours. A single row counts as an hour."""
    if len(index) == 0:
        raise InputError(f"{what} has no rows.")
    if len(index) == 1:
        return 1.0
    gaps = np.asarray((index[1:] - index[:-1]) / HOUR)
    if (gaps <= 0).any():
        stamp = index[1 + int(np.argmax(gaps <= 0))]
        raise InputError(f"{what}: {stamp} repeats or runs backwards. Sort the rows, and convert local time to UTC.")
    step = float(pd.Series(gaps).mode().iloc[0])
    if (gaps != step).any():
        at = int(np.argmax(gaps != step))
        if is_leap_day_gap(index)[at]:
            cause = f"{what}: 29 February {index[at].year} is missing. Move the rows to a year without one."
            raise InputError(cause, "year=2030", advise=False)
        raise InputError(
            f"{what}: steps are {step:g} h long, but {index[at]} is followed by {index[at + 1]}. "
            "Fill in the missing rows, or give uneven steps their durations in steps.csv or a Timeline.",
            'fill="interpolate"',
            advise=False,
        )
    return step


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps of a system.

    Attributes:
        index: The start of each step, in UTC. A representative period carries the stamps of its first member.
        durations: Hours in each step.
        periods: The representative period of each step, or None where time is chronological.
        sequence: The representative of each period of the year, in order.
        linked: Whether stores carry their level through `sequence`, or cycle within each period.
        loss_hours: The hours of each step over which stores suffer their standing loss, where not all.
            Merged steps count their first part alone, which keeps their cost a lower bound.
    """

    index: pd.DatetimeIndex
    durations: np.ndarray
    periods: np.ndarray | None = None
    sequence: np.ndarray | None = None
    linked: bool = True
    loss_hours: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", utc_index(self.index, "A timeline"))
        for name, kind in (("durations", float), ("periods", int), ("sequence", int), ("loss_hours", float)):
            if getattr(self, name) is not None:
                values = np.array(getattr(self, name), dtype=kind)
                values.flags.writeable = False
                object.__setattr__(self, name, values)
                if name != "sequence" and values.shape != (len(self.index),):
                    raise InputError(f"The timeline has {len(self.index)} steps but {values.size} {name}.")
        if not (self.index.is_monotonic_increasing and self.index.is_unique):
            raise InputError("The timeline's stamps must rise from step to step.")
        if not (np.isfinite(self.durations) & (self.durations > 0)).all():
            raise InputError("Every step of the timeline needs a duration above 0 hours.")
        if not ((self.decay_hours >= 0) & (self.decay_hours <= self.durations)).all():
            raise InputError("The timeline's loss_hours must lie between 0 and each step's duration.")
        self._check_periods()

    def _check_periods(self) -> None:
        if self.periods is None and self.sequence is None:
            return
        if self.periods is None or self.sequence is None:
            raise InputError("Representative periods need both the period of each step and their sequence.")
        if self.periods[0] != 0 or not np.isin(np.diff(self.periods), (0, 1)).all():
            raise InputError("The timeline's periods must be numbered 0, 1, 2 ... in the order of the steps.")
        if set(self.sequence) != set(self.periods):
            raise InputError("The sequence must name every representative period, and no other.")

    @classmethod
    def from_index(cls, index: pd.Index, what: str = "The series") -> Self:
        """Chronological time in even steps."""
        stamps = utc_index(index, what)
        return cls(stamps, np.full(len(stamps), even_step_hours(stamps, what)))

    def __len__(self) -> int:
        return len(self.index)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Timeline) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)
        )

    @property
    def chronological(self) -> bool:
        return self.periods is None

    @property
    def decay_hours(self) -> np.ndarray:
        """Hours of standing loss in each step."""
        return self.durations if self.loss_hours is None else self.loss_hours

    @property
    def weights(self) -> np.ndarray:
        """Hours of the horizon that each step stands for."""
        if self.periods is None or self.sequence is None:
            return self.durations
        return self.durations * np.bincount(self.sequence)[self.periods]

    @property
    def hours(self) -> float:
        return float(self.weights.sum())

    @property
    def yearly_weights(self) -> np.ndarray:
        """Hours of a year of 8760 that each step stands for."""
        return self.weights * (HOURS_PER_YEAR / self.hours)
