"""Group the periods of a year (Reulein et al., steps 1 to 5)."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from warnings import warn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from esagg._common import by_first_appearance, check_choice, check_count, checked_number, cut_tree
from esagg.errors import InputError
from esagg.system import System
from esagg.temporal._clock import chronology, ticks, whole_periods
from esagg.temporal._dtw import dtw_matrix
from esagg.temporal._period_map import PeriodMap
from esagg.temporal._represent import REPRESENTATIONS, segment_starts

# Each scores the periods of one series, given as period by step. The highest score is the extreme.
_EXTREMES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "max": lambda periods: periods.max(axis=1),
    "min": lambda periods: -periods.min(axis=1),
    "max_mean": lambda periods: periods.mean(axis=1),
    "min_mean": lambda periods: -periods.mean(axis=1),
}


def normalise(values: ArrayLike) -> np.ndarray:
    """Each column with mean 0 and standard deviation 1. A constant column becomes zeros."""
    series = np.asarray(values, dtype=float)
    varies = np.ptp(series, axis=0) > 0
    centred = series - series.mean(axis=0)
    spread = centred.std(axis=0)
    return np.divide(centred, spread, out=np.zeros_like(centred), where=varies & (spread > 0))


def cluster_periods(
    data: System | pd.DataFrame,
    n_periods: int,
    *,
    n_segments: int | None = None,
    window: int = 0,
    representation: str = "duration",
    period_hours: float = 24,
    method: str = "ward",
    series_weights: Mapping[str, float] | None = None,
    extremes: Mapping[str, str] | Iterable[tuple[str, str]] = (),
    seed: int = 0,
) -> PeriodMap:
    """Choose representative periods.

    Args:
        data: A system, whose series are those of `system.series()`, a `pypsa.Network`, or a frame with one
            column a series. Periods go by the time stamps, and steps may differ in length.
        n_periods: The number of groups. Hours left over after the last whole period form one of them.
            Each investment period of a network gets this many.
        n_segments: Steps in each representative. By default it keeps them all.
        window: Hours by which dynamic time warping may shift a series. 0 is the Euclidean distance.
        representation: "duration" keeps each group's duration curves and means, "mean" its mean
            profiles, and "medoid" takes its most central period.
        period_hours: The length of a period.
        method: "ward" or "kmedoids".
        series_weights: Factors on normalised series, by name. They change the groups, never the units.
        extremes: Series, each with "max", "min", "max_mean" or "min_mean". The period that holds such
            an extreme leaves its group and stands for itself, in addition to `n_periods`.
        seed: For the start of k-medoids.
    """
    check_choice("representation", representation, REPRESENTATIONS)
    check_choice("method", method, ("ward", "kmedoids"))
    given = chronology(data, "cluster_periods")
    steps, step_hours = ticks(given.hours)
    names, values = given.series.columns, given.series.to_numpy()[steps]
    length = _steps_per_period(period_hours, step_hours, len(values))
    n_whole, left_over = divmod(len(values), length)
    n_short = int(left_over > 0)
    edges = [*whole_periods(np.searchsorted(steps, given.firsts), len(steps), length), n_whole]
    if n_short:
        warn(
            f"{left_over * step_hours:g} hours are left over after {n_whole} periods of {period_hours:g} hours. They "
            f"form a short period that stands for itself, with weight {left_over / length:.3g}, as one of n_periods.",
            stacklevel=2,
        )
    most = int(np.diff(edges).min()) + n_short
    n_periods = check_count("n_periods", n_periods, 1 + n_short, most, of="periods in the data")
    window = check_count("window", window, 0, int(period_hours), of="hours in a period")
    if n_segments is not None:
        n_segments = check_count("n_segments", n_segments, 1, length, of="steps in a period")

    normalised = normalise(values) * _factors(series_weights or {}, names)
    by_series = normalised[: n_whole * length].reshape(n_whole, length, -1).transpose(0, 2, 1)
    reach, scores = int(window / step_hours + 1e-9), []
    for name, kind in extremes.items() if isinstance(extremes, Mapping) else extremes:
        check_choice("extremes", name, names)
        check_choice(f"extremes[{name!r}]", kind, _EXTREMES)
        scores.append(_EXTREMES[kind](values[: n_whole * length, list(names).index(name)].reshape(n_whole, length)))
    groups: list[int] = []
    medoids: list[int] = []
    for first, end in pairwise(edges):
        periods = by_series[first:end]
        squared = _last_warped(periods.tobytes(), periods.shape, reach) if reach else dtw_matrix(periods, 0)
        found = _group(squared, n_periods - n_short, method, seed)
        for score in scores:
            found[np.argmax(score[first:end])] = found.max() + 1
        found = by_first_appearance(found)
        groups.extend(found + len(medoids))
        medoids.extend(first + each for each in _medoids(np.sqrt(squared) if method == "kmedoids" else squared, found))

    days = PeriodMap(
        groups=(*groups, *[len(medoids)] * n_short),
        medoids=(*medoids, *[n_whole] * n_short),
        segments=(*[tuple(range(length))] * len(medoids), *[tuple(range(left_over))] * n_short),
        representation=representation,
        steps_per_period=length,
        step_hours=step_hours,
        n_steps=len(values),
    )
    if n_segments is None:
        # A representative's steps start wherever one of its members' does.
        period, start = np.divmod(np.flatnonzero(np.diff(steps, prepend=-1)), length)
        group = np.array(days.groups)[period]
        return replace(days, segments=tuple(tuple(np.union1d([0], start[group == g])) for g in range(days.n_periods)))
    return replace(
        days, segments=tuple(tuple(segment_starts(each, n_segments)) for each in days._represent(normalised))
    )


@lru_cache(maxsize=1)
def _last_warped(content: bytes, shape: tuple[int, ...], window: int) -> np.ndarray:
    """A sweep over n_periods asks for the same slow matrix again and again."""
    return dtw_matrix(np.frombuffer(content).reshape(shape), window)


def _steps_per_period(period_hours: float, step_hours: float, n_steps: int) -> int:
    steps = checked_number("period_hours", period_hours, least=0) / step_hours
    if steps < 1 - 1e-9 or abs(steps - round(steps)) > 1e-9:
        raise InputError(
            f"period_hours must be a multiple of the data's step of {step_hours:g} h, not {period_hours:g}."
        )
    if round(steps) > n_steps:
        raise InputError(f"period_hours is {period_hours:g}, but the data covers only {n_steps * step_hours:g} hours.")
    return round(steps)


def _factors(series_weights: Mapping[str, float], names: pd.Index) -> np.ndarray:
    factors = np.ones(len(names))
    for name, weight in series_weights.items():
        check_choice("series_weights", name, names)
        factors[names == name] = checked_number(f"series_weights[{name!r}]", weight, least=0)
    return factors


def _group(squared: np.ndarray, n_groups: int, method: str, seed: int) -> np.ndarray:
    if n_groups == len(squared):
        return np.arange(n_groups)
    distance = np.sqrt(squared)
    if method == "ward":
        return cut_tree(linkage(squareform(distance, checks=False), "ward"), n_groups)
    import kmedoids  # It loads scikit-learn, which takes a second.

    starts = np.random.default_rng(check_count("seed", seed, 0))
    tries = (
        kmedoids.fasterpam(distance, starts.choice(len(distance), n_groups, replace=False), n_cpu=1) for _ in range(10)
    )
    medoids = min(tries, key=lambda result: result.loss).medoids.astype(np.int64)
    groups = distance[:, medoids].argmin(axis=1)
    groups[medoids] = np.arange(n_groups)  # Identical periods tie, and must not empty a group.
    return groups


def _medoids(distance: np.ndarray, groups: np.ndarray) -> list[int]:
    members = (np.flatnonzero(groups == group) for group in range(groups.max() + 1))
    return [int(each[distance[np.ix_(each, each)].sum(axis=1).argmin()]) for each in members]
