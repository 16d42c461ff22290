"""The map from the periods of a year to their representatives."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from esagg._common import by_first_appearance, check_choice, dispatched_on
from esagg.errors import InputError
from esagg.system import System, Timeline
from esagg.temporal._apply import require_chronological, with_fewer_steps
from esagg.temporal._clock import frame_values, system_hours, tick_stamps, ticks
from esagg.temporal._represent import REPRESENTATIONS, interval_means, representative


@dataclass(frozen=True, repr=False)
class PeriodMap:
    """Which periods fall in which group, and how a group is represented. Made by `cluster_periods`.

    It holds no values, so it applies to any data with as many steps of the same length.

    Attributes:
        groups: The group of each period.
        medoids: For each group, the period at its centre.
        segments: For each group, the steps at which its segments start.
        representation: "duration", "medoid" or "mean".
        steps_per_period, step_hours, n_steps: The shape of the data.
    """

    groups: tuple[int, ...]
    medoids: tuple[int, ...]
    segments: tuple[tuple[int, ...], ...]
    representation: str
    steps_per_period: int
    step_hours: float
    n_steps: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "groups", tuple(map(int, self.groups)))
        object.__setattr__(self, "medoids", tuple(map(int, self.medoids)))
        object.__setattr__(self, "segments", tuple(tuple(map(int, starts)) for starts in self.segments))
        check_choice("representation", self.representation, REPRESENTATIONS)
        if not self._is_consistent():
            raise InputError("The period map's groups, medoids and segments do not fit each other or its steps.")

    def _is_consistent(self) -> bool:
        groups = np.array(self.groups)
        if self.steps_per_period < 1 or self.n_steps < 1 or len(groups) != -(-self.n_steps // self.steps_per_period):
            return False
        lengths = self._lengths
        return bool(
            np.array_equal(groups, by_first_appearance(groups))
            and len(self.medoids) == len(self.segments) == groups.max() + 1
            and all(0 <= day < len(groups) and groups[day] == group for group, day in enumerate(self.medoids))
            and np.array_equal(lengths, lengths[list(self.medoids)][groups])
            and all(
                starts[:1] == (0,) and all(start < end for start, end in pairwise((*starts, lengths[day])))
                for starts, day in zip(self.segments, self.medoids, strict=True)
            )
        )

    @property
    def _lengths(self) -> np.ndarray:
        """Steps in each period. The last may be short."""
        return np.minimum(self.steps_per_period, self.n_steps - self.steps_per_period * np.arange(len(self.groups)))

    @property
    def n_periods(self) -> int:
        return len(self.medoids)

    @property
    def period_hours(self) -> float:
        return self.steps_per_period * self.step_hours

    @property
    def labels(self) -> pd.Series:
        """The group of each period of the data, counted from 0."""
        return pd.Series(self.groups, name="group").rename_axis("period")

    @property
    def weights(self) -> pd.Series:
        """How many periods each group stands for. Hours left over at the end count as their fraction of one."""
        periods = np.bincount(self.groups, weights=self._lengths) / self.steps_per_period
        return pd.Series(periods, name="weight").rename_axis("group")

    @dispatched_on("system")
    def apply(self, system: Any, /, *, linked: bool = True) -> Any:
        """The system or `pypsa.Network` on representative periods.

        Optimize a network with `extra_functionality=esagg.io.pypsa_constraints`, as `esagg.solve` does.

        Args:
            linked: Whether stores carry their level through the year. If not, each period ends as it began.
        """
        if not isinstance(system, System):
            raise InputError(
                "apply takes a System or a pypsa.Network. For a DataFrame, use representatives or reconstruct."
            )
        require_chronological(system, "A period map")
        time, (steps, step_hours) = system.timeline, ticks(hours := system_hours(system))
        self._check_fits(len(steps), step_hours)
        first_members = np.unique(self.groups, return_index=True)[1]
        starts = [
            first * self.steps_per_period + np.array(at) for first, at in zip(first_members, self.segments, strict=True)
        ]
        timeline = Timeline(
            index=tick_stamps(time.index, steps, step_hours)[np.concatenate(starts)],
            durations=np.concatenate(self._segment_lengths()) * self.step_hours * (time.durations[0] / hours[0]),
            periods=np.repeat(np.arange(self.n_periods), [len(each) for each in self.segments]),
            sequence=np.array(self.groups),
            linked=linked,
        )
        return with_fewer_steps(system, self, timeline, lambda values: np.vstack(self._represent(values[steps])))

    def representatives(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The representatives of a frame's series, by group and by the hour at which each step starts."""
        steps = [(group, start * self.step_hours) for group, starts in enumerate(self.segments) for start in starts]
        index = pd.MultiIndex.from_tuples(steps, names=["group", "hour"])
        return pd.DataFrame(np.vstack(self._represent(self._values(frame))), index, frame.columns)

    def reconstruct(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame as the representatives tell it: each period replaced by its group's."""
        pairs = zip(self._represent(self._values(frame)), self._segment_lengths(), strict=True)
        profiles = [np.repeat(profile, lengths, axis=0) for profile, lengths in pairs]
        return pd.DataFrame(np.vstack([profiles[group] for group in self.groups]), frame.index, frame.columns)

    def _values(self, frame: pd.DataFrame) -> np.ndarray:
        values, step_hours = frame_values(frame)
        self._check_fits(len(values), step_hours)
        return values

    def _check_fits(self, n_steps: int, step_hours: float) -> None:
        if n_steps != self.n_steps or not np.isclose(step_hours, self.step_hours):
            raise InputError(
                f"This map was made for {self.n_steps} steps of {self.step_hours:g} h, but the data has {n_steps} "
                f"steps of {step_hours:g} h. Bring the data to that shape (drop 29 February, say), or cluster it anew."
            )

    def _segment_lengths(self) -> list[np.ndarray]:
        ends = self._lengths[list(self.medoids)]
        return [np.diff(starts, append=end) for starts, end in zip(self.segments, ends, strict=True)]

    def _represent(self, values: np.ndarray) -> list[np.ndarray]:
        """Segment by series for each group, from step by series."""
        groups, lengths, profiles = np.array(self.groups), self._lengths, []
        for group, (medoid, starts) in enumerate(zip(self.medoids, self.segments, strict=True)):
            periods = np.flatnonzero(groups == group)
            members = values[periods[:, None] * self.steps_per_period + np.arange(lengths[medoid])]
            profile = representative(members, self.representation, int(np.searchsorted(periods, medoid)))
            profiles.append(interval_means(profile, np.array(starts), np.ones(len(profile))))
        return profiles

    def _to_record(self) -> dict[str, Any]:
        return {"kind": "periods", **asdict(self)}

    def __repr__(self) -> str:
        sizes = f"{len(self.groups)} periods of {self.period_hours:g} h to {self.n_periods}"
        return f"PeriodMap({sizes}, {self.representation})"
