"""Representative periods of a network. Weightings add up as before, and energy is conserved except by medoids.

The network carries its sequence of periods in `meta`, where `esagg.io.pypsa_constraints` reads it.
"""

from typing import Any

import numpy as np
import pandas as pd

from esagg._common import version_of
from esagg._networks._network import PypsaNetwork, input_series, note_map
from esagg._networks._snapshots import LEVELS, RAMPS, Merger, clock_of, names_where, series_of, set_series
from esagg.errors import InputError
from esagg.temporal import PeriodMap, tick_stamps, ticks, whole_periods


@version_of(PeriodMap.apply, PypsaNetwork)
def _apply(days: PeriodMap, network: Any, /, *, linked: bool = True) -> Any:
    hours, firsts = clock_of(network, "A period map")
    source, tick_hours = ticks(hours)
    days._check_fits(len(source), tick_hours)
    shown = _shown_days(days, whole_periods(np.searchsorted(source, firsts), len(source), days.steps_per_period))
    order = np.array(days.groups)[shown]
    sequence = np.argsort(order)[list(days.groups)]

    day, in_day = np.divmod(np.arange(len(source)), days.steps_per_period)
    period_of_step = np.repeat(np.arange(len(order)), [len(days.segments[group]) for group in order])
    starts = np.concatenate([days.segments[group] for group in order])
    places = period_of_step * days.steps_per_period + starts
    target = np.searchsorted(places, sequence[day] * days.steps_per_period + in_day, side="right") - 1
    ends = (np.diff(target, append=-1) != 0) | (np.diff(day, append=-1) != 0)

    merger = Merger(network, source, target, np.isin(day, days.medoids) | (days.representation != "medoid"))
    snapshots = _snapshots(network, source, tick_hours, shown[period_of_step] * days.steps_per_period + starts)
    small = merger.merged(snapshots, ends)
    if days.representation == "duration":
        _keep_duration_curves(days, order, merger, small)

    # Costs and limits count every member of a group, but a level moves through one at a time.
    members = np.bincount(sequence)[period_of_step]
    small.snapshot_weightings["stores"] /= members
    if days.n_periods < len(sequence):
        _mend_seams(merger, small, sequence, period_of_step)
    if not linked:
        for name, cyclic in (("Store", "e_cyclic"), ("StorageUnit", "cyclic_state_of_charge")):
            table = network.components[name].static
            what = "stores that are not cyclic, which with linked=False end each period as they began it"
            merger.caution(what, names_where(table.index, ~table[cyclic]))
    notes = {"period_of_step": period_of_step.tolist(), "periods": {"linked": linked, "sequence": sequence.tolist()}}
    small.meta = {**small.meta, "esagg": small.meta.get("esagg", {}) | notes}
    note_map(small, days)
    merger.warn()
    return small


def _shown_days(days: PeriodMap, firsts: np.ndarray) -> np.ndarray:
    """The member of each group whose stamps and levels its representative shows, in order of time.

    That is the first, except in the group of an investment period's last day. So the last snapshot's level is the
    true last level, as PyPSA's global constraints and many of its users' own assume.
    """
    groups = np.array(days.groups)
    shown = np.unique(groups, return_index=True)[1]
    if (np.searchsorted(firsts, shown, "right")[groups] != np.searchsorted(firsts, range(len(groups)), "right")).any():
        raise InputError("This map groups periods of different investment periods. Cluster the network itself.")
    lasts = np.append(firsts[1:], len(groups)) - 1
    shown[groups[lasts]] = lasts
    return np.sort(shown)


def _snapshots(network: Any, source: np.ndarray, tick_hours: float, starts: np.ndarray) -> pd.Index:
    """Labels for steps that start at these ticks, which may lie inside a long snapshot."""
    labels = network.snapshots.get_level_values(-1)
    if isinstance(labels, pd.DatetimeIndex):
        labels = tick_stamps(labels, source, tick_hours)[starts]
    else:
        labels = labels[starts] if len(source) == len(labels) else pd.Index(starts)
    if network.has_periods:
        return pd.MultiIndex.from_arrays([network.snapshots.get_level_values(0)[source[starts]], labels])
    return labels


def _keep_duration_curves(days: PeriodMap, order: np.ndarray, merger: Merger, small: Any) -> None:
    """Sorting suits a series that no other must stay below, in groups whose ticks weigh the same. Others keep means."""
    for component, attribute, frame in input_series(merger.network):
        weights = pd.Series(merger.weights_for(attribute))
        by_group = weights.groupby(np.repeat(days.groups, days.steps_per_period)[: len(weights)])
        free = np.isfinite(frame.to_numpy(float)).all(axis=0) & np.allclose(by_group.transform("first"), weights, 1e-9)
        if attribute.startswith("p_") and component.name != "Load":
            limits = [each.columns for name, each in component.dynamic.items() if name.endswith(("_set", "_min_pu"))]
            free &= ~frame.columns.isin([name for columns in limits for name in columns])
        if free.any() and attribute not in LEVELS + RAMPS:
            profiles = days._represent(frame.to_numpy(float)[:, free][merger.source])
            small.components[component.name].dynamic[attribute].loc[:, free] = np.vstack([profiles[g] for g in order])


def _mend_seams(merger: Merger, small: Any, sequence: np.ndarray, period_of_step: np.ndarray) -> None:
    """PyPSA takes neighbouring snapshots to follow one another, and counts a start-up once."""
    follows = sequence[np.diff(sequence, prepend=-1) == 1]
    seams = (np.diff(period_of_step, prepend=-1) != 0) & ~np.isin(period_of_step, follows)
    for attribute in RAMPS:
        for name, frame in series_of(small, attribute, np.nan):
            set_series(small, name, attribute, np.where(seams[:, None], np.nan, frame), frame.columns)
            merger.caution("ramp limits from one period to the next", names_where(frame.columns, frame.count()))
    for attribute in ("start_up_cost", "shut_down_cost"):
        for name, frame in series_of(small, attribute, 0.0):
            costs = frame.to_numpy() * np.bincount(sequence)[period_of_step, None]
            set_series(small, name, attribute, costs, frame.columns)
