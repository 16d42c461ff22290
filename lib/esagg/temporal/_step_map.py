"""Time partitions: runs of consecutive steps merged into one (Urso and Riccardi, section 3).

Demand and available energy are conserved, and the merged model is a relaxation of the original.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esagg._common import check_count, dispatched_on
from esagg.errors import InputError
from esagg.system import System, Timeline
from esagg.temporal._apply import require_chronological, with_fewer_steps
from esagg.temporal._clock import chronology
from esagg.temporal._represent import comparable, interval_means, segment_starts


@dataclass(frozen=True, repr=False)
class StepMap:
    """A partition of `n_steps` steps into intervals, given by the steps at which they start.

    Stores lose only what they would in an interval's first step, which keeps the cost a lower bound. With
    `all_losses` they lose all, which is closer to the truth.

    >>> StepMap.even(n_steps=5, length=2).labels.tolist()
    [0, 0, 1, 1, 2]
    """

    starts: tuple[int, ...]
    n_steps: int
    all_losses: bool = False

    def __post_init__(self) -> None:
        starts = np.asarray(self.starts)
        check_count("n_steps", self.n_steps, 1)
        whole = starts.ndim == 1 and starts.size and np.issubdtype(starts.dtype, np.integer)
        if not whole or starts[0] != 0 or (np.diff(starts, append=self.n_steps) <= 0).any():
            raise InputError(
                f"The starts of intervals must be whole numbers that rise from 0 and stay below {self.n_steps}."
            )
        object.__setattr__(self, "starts", tuple(starts.tolist()))

    @classmethod
    def even(cls, n_steps: int, length: int) -> Self:
        """Intervals of `length` steps. The last takes what is left."""
        return cls(tuple(range(0, n_steps, check_count("length", length, 1))), n_steps)

    def split(self, at: ArrayLike) -> "StepMap":
        """A finer partition, in which an interval also starts at each of these steps."""
        return StepMap(tuple(np.union1d(self.starts, np.asarray(at, dtype=np.int64))), self.n_steps, self.all_losses)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> np.ndarray:
        """Steps in each interval."""
        return np.diff(self.starts, append=self.n_steps)

    @property
    def labels(self) -> pd.Series:
        """The interval of each step."""
        return pd.Series(np.repeat(np.arange(len(self)), self.lengths), name="group").rename_axis("step")

    @dispatched_on("system")
    def apply(self, system: Any, /) -> Any:
        """The system or `pypsa.Network` with one step an interval.

        Without `all_losses`, a system's optimum is a lower bound on the original's. So is a linear network's, unless
        its three weightings are out of proportion, its costs or efficiencies vary within an interval, it has delays,
        commitment or a cost on levels, or it cannot get rid of the energy that its stores no longer lose.
        """
        require_chronological(system, "Merging steps")
        time, starts = system.timeline, np.array(self.starts)
        if len(time) != self.n_steps:
            raise InputError(f"This map was made for {self.n_steps} steps, but the system has {len(time)}.")
        # A store may empty in an interval's first step and fill in its last, so only that first loss is certain.
        losing = np.add.reduceat(time.decay_hours, starts) if self.all_losses else time.decay_hours[starts]
        timeline = Timeline(time.index[starts], np.add.reduceat(time.durations, starts), loss_hours=losing)
        return with_fewer_steps(system, self, timeline, lambda values: interval_means(values, starts, time.durations))

    def _to_record(self) -> dict[str, Any]:
        return {"kind": "steps", **{name: value for name, value in asdict(self).items() if value}}

    def __repr__(self) -> str:
        return f"StepMap({self.n_steps} steps to {len(self)})"


def segment_steps(data: Any, n_steps: int) -> StepMap:
    """`n_steps` steps of unequal length for a system, a `pypsa.Network` or a frame: long where the series are calm.

    Neighbours are merged by Ward's criterion on the normalised series.

    >>> segment_steps(pd.DataFrame({"pv": [0, 0, 0, 5, 6, 0]}), 3).starts
    (0, 3, 5)
    """
    given = chronology(data, "segment_steps")
    n_steps = check_count("n_steps", n_steps, len(given.firsts), len(given.hours), of="steps in the data")
    return StepMap(
        tuple(segment_starts(comparable(given.series.to_numpy()), n_steps, given.hours, given.firsts)), len(given.hours)
    )


@dispatched_on("system")
def peak_partition(system: System, longest: int = 12) -> StepMap:
    """The paper's first partition: an interval starts at each day's peak of demand and of availability.

    What lies between is divided equally into intervals of at most `longest` steps.
    """
    require_chronological(system, "peak_partition")
    totals = (each.sum([dim for dim in each.dims if dim != "time"]) for each in (system.demand, system.availability))
    return cut_at_peaks((total.to_numpy() for total in totals), system.timeline.durations, longest)


def cut_at_peaks(totals: Iterable[np.ndarray], hours: np.ndarray, longest: int) -> StepMap:
    check_count("longest", longest, 1)
    day = (np.cumsum(hours) - hours) // 24
    peaks = np.unique([0, *(step for total in totals for step in pd.Series(total).groupby(day).idxmax())])
    lengths = np.diff(peaks, append=len(hours))
    parts = -(-lengths // longest)
    starts = [peak + np.arange(n) * length // n for peak, length, n in zip(peaks, lengths, parts, strict=True)]
    return StepMap(tuple(np.concatenate(starts)), len(hours))
