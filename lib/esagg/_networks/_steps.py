"""Merged steps of a network. Energy is conserved, and what limits operation is loosened as far as merging needs."""

from typing import Any

import numpy as np

from esagg._common import version_of
from esagg._networks._network import PypsaNetwork, note_map
from esagg._networks._snapshots import Merger, clock_of, series_of, set_series
from esagg.errors import InputError
from esagg.temporal import StepMap, cut_at_peaks, peak_partition


@version_of(StepMap.apply, PypsaNetwork)
def _apply(steps: StepMap, network: Any, /) -> Any:
    hours, firsts = clock_of(network, "Merging steps")
    if len(hours) != steps.n_steps:
        raise InputError(f"This map was made for {steps.n_steps} steps, but the network has {len(hours)}.")
    steps = steps.split(firsts)
    starts, target = np.array(steps.starts), steps.labels.to_numpy()
    merger = Merger(network, np.arange(len(hours)), target, np.ones(len(hours), bool))
    small = merger.merged(network.snapshots[starts], np.diff(target, append=-1) != 0)
    if len(steps) < steps.n_steps:
        _keep_first_losses(network, small, starts)
        _widen_ramps(network, small, starts, target)
        for component in small.components:
            for column in component.static.filter(regex="^(min_(up|down)_time|(up|down)_time_before)$"):
                component.static[column] = np.ceil(component.static[column] * len(steps) / steps.n_steps).astype(int)
        merger.caution_where("commitment, whose times are now counted in steps of the mean length", "committable")
        merger.caution_where("delays, which PyPSA rounds to whole steps", r"delay\d*")
    note_map(small, steps)
    merger.warn()
    return small


def _keep_first_losses(network: Any, small: Any, starts: np.ndarray) -> None:
    """A store may empty in an interval's first step and fill in its last, so only that first loss is certain."""
    first, whole = network.snapshot_weightings["stores"].to_numpy(float)[starts], small.snapshot_weightings["stores"]
    share = np.divide(first, whole.to_numpy(float), out=np.ones(len(starts)), where=first < whole.to_numpy(float))
    for name, loss in series_of(network, "standing_loss", 0.0):
        set_series(small, name, "standing_loss", 1 - (1 - loss.to_numpy()[starts]) ** share[:, None], loss.columns)


def _widen_ramps(network: Any, small: Any, starts: np.ndarray, target: np.ndarray) -> None:
    """To the most by which the means of two neighbouring intervals can differ.

    A ramp moves the mean of its own interval by the share that follows it. The next interval gets the rest.
    """
    weights = network.snapshot_weightings["generators"].to_numpy(float)
    totals, passed = np.add.reduceat(weights, starts)[target], np.cumsum(weights) - weights
    before = np.divide(passed - passed[starts][target], totals, out=np.zeros(len(weights)), where=totals > 0)[:, None]
    for attribute in ("ramp_limit_up", "ramp_limit_down"):
        for name, frame in series_of(network, attribute, np.nan):
            limits = frame.replace(np.inf, np.nan).to_numpy()
            widened = np.add.reduceat(limits * (1 - before), starts)
            widened[1:] += np.add.reduceat(np.where(before > 0, limits, 0) * before, starts)[:-1]
            set_series(small, name, attribute, widened, frame.columns)


@version_of(peak_partition, PypsaNetwork)
def _peak_partition(system: Any, longest: int = 12) -> StepMap:
    hours, firsts = clock_of(system, "peak_partition")
    frames = system.components["Load"].dynamic["p_set"], system.components["Generator"].dynamic["p_max_pu"]
    return cut_at_peaks((frame.to_numpy(float).sum(axis=1) for frame in frames), hours, longest).split(firsts)
