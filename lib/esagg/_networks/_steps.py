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
    if len(steps) < steps.n_steps and not steps.all_losses:
        _keep_first_losses(network, small, starts)
    note_map(small, steps)
    merger.warn()
    return small


def _keep_first_losses(network: Any, small: Any, starts: np.ndarray) -> None:
    """A store may empty in an interval's first step and fill in its last, so only that first loss is certain."""
    first, whole = network.snapshot_weightings["stores"].to_numpy(float)[starts], small.snapshot_weightings["stores"]
    share = np.divide(first, whole.to_numpy(float), out=np.ones(len(starts)), where=first < whole.to_numpy(float))
    for name, loss in series_of(network, "standing_loss", 0.0):
        set_series(small, name, "standing_loss", 1 - (1 - loss.to_numpy()[starts]) ** share[:, None], loss.columns)


@version_of(peak_partition, PypsaNetwork)
def _peak_partition(system: Any, longest: int = 12) -> StepMap:
    hours, firsts = clock_of(system, "peak_partition")
    frames = system.components["Load"].dynamic["p_set"], system.components["Generator"].dynamic["p_max_pu"]
    return cut_at_peaks((frame.to_numpy(float).sum(axis=1) for frame in frames), hours, longest).split(firsts)
