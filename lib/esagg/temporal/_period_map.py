"""The map from the periods of a year to their representatives."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esagg._common import by_first_appearance, check_choice, check_count, dispatched_on, listing
from esagg.errors import InputError
from esagg.system import System, Timeline
from esagg.temporal._apply import require_chronological, with_fewer_steps
from esagg.temporal._clock import frame_values, system_hours, tick_stamps, ticks
from esagg.temporal._dtw import dtw_matrix
from esagg.temporal._periods import Periods, central_members
from esagg.temporal._represent import REPRESENTATIONS, interval_means, representative, segment_starts


@dataclass(frozen=True, repr=False)
class PeriodMap:
    """Which periods fall in which group, and how a group is represented. Made by `cluster_periods` or `from_labels`.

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

    @classmethod
    def from_labels(
        cls,
        labels: ArrayLike,
        system: Any,
        *,
        medoids: Mapping[Hashable, int] | Sequence[int] | None = None,
        representation: str | None = None,
        n_segments: int | None = None,
        period_hours: float = 24,
    ) -> Self:
        """A map from the user's own label for each period, such as another tool's clusters.

        Args:
            labels: One for each period, in order of time. Hours left over stand for themselves, and need none.
            system: A system, a `pypsa.Network` or a frame, as for `cluster_periods`.
            medoids: The position of one period in each group, to stand for it. By default its most central one.
            representation: As for `cluster_periods`. By default "medoid" if `medoids` are given, or else "duration".
            n_segments, period_hours: As for `cluster_periods`.

        >>> PeriodMap.from_labels(["calm", "windy", "calm"], pd.DataFrame({"wind": range(72)})).weights.tolist()
        [2.0, 1.0]
        """
        cut = Periods(system, period_hours, "PeriodMap.from_labels")
        given = np.asarray(list(labels.values()) if isinstance(labels, Mapping) else labels, dtype=object)
        if given.shape not in ((cut.n_whole,), (cut.n_whole + (cut.left_over > 0),)):
            raise InputError(
                f"labels needs one label for each of the {cut.n_whole} periods of {period_hours:g} h, but has "
                f"{given.size}. For periods of another length, give period_hours."
            )
        groups = by_first_appearance(given[: cut.n_whole])
        if (groups < 0).any():
            raise InputError(f"The period {listing(np.flatnonzero(groups < 0))} has no label.")
        representation = representation or ("duration" if medoids is None else "medoid")
        if medoids is None:
            chosen = central_members(dtw_matrix(cut.whole(cut.normalised), 0), groups)
        else:
            named = medoids.values() if isinstance(medoids, Mapping) else medoids
            chosen = [check_count("Each of medoids", each, 0, len(given) - 1) for each in named]
            chosen = sorted((each for each in chosen if each < cut.n_whole), key=lambda each: groups[each])
            if groups[chosen].tolist() != list(range(groups.max() + 1)):
                raise InputError(f"medoids needs exactly one period of each of the {groups.max() + 1} groups.")
        return cls._of(cut, groups.tolist(), chosen, representation, n_segments)

    @classmethod
    def _of(
        cls, cut: Periods, groups: list[int], medoids: list[int], representation: str, n_segments: int | None
    ) -> Self:
        """From the groups and medoids of the whole periods."""
        if cut.left_over:
            groups, medoids = [*groups, len(medoids)], [*medoids, cut.n_whole]
        every_step = tuple(tuple(range(cut.length if each < cut.n_whole else cut.left_over)) for each in medoids)
        shape = cut.length, cut.step_hours, len(cut.steps)
        days = cls(tuple(groups), tuple(medoids), every_step, representation, *shape)
        if n_segments is None:
            # A representative's steps start wherever one of its members' does.
            period, start = np.divmod(np.flatnonzero(np.diff(cut.steps, prepend=-1)), cut.length)
            group = np.array(groups)[period]
            return replace(days, segments=tuple(tuple(np.union1d([0], start[group == g])) for g in range(len(medoids))))
        n_segments = check_count("n_segments", n_segments, 1, cut.length, of="steps in a period")
        profiles = days._represent(cut.normalised)
        return replace(days, segments=tuple(tuple(segment_starts(each, n_segments)) for each in profiles))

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
