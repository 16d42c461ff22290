"""A network's snapshots and series, and their means over fewer snapshots. Each series keeps its weighted sum."""

from collections.abc import Iterable, Iterator
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd
from scipy import sparse

from esagg._common import listing, version_of
from esagg._networks._network import PypsaNetwork, input_series, unsolved_copy
from esagg.errors import InputError
from esagg.temporal import Chronology, chronology, clock_hours

# These speak of the moment at which a step ends.
LEVELS = ("e_min_pu", "e_max_pu", "e_set", "state_of_charge_set")
RAMPS = ("ramp_limit_up", "ramp_limit_down")


def names_where(columns: pd.Index, holds: Any) -> list[str]:
    return list(columns[np.asarray(holds, bool)].get_level_values(-1).unique())


def clock_of(network: Any, action: str) -> tuple[np.ndarray, np.ndarray]:
    """The hours of each snapshot, and the snapshots at which investment periods start."""
    if "periods" in network.meta.get("esagg", {}):
        raise InputError(
            f"{action} needs chronological time, but this network already has representative periods. "
            "Start from the network that it was made from."
        )
    weightings, snapshots = network.snapshot_weightings, network.snapshots
    if not (np.isfinite(weightings) & (weightings >= 0)).all(axis=None):
        raise InputError(f"{action} needs snapshot weightings that are finite and at least 0.")
    firsts = np.flatnonzero(~snapshots.get_level_values(0).duplicated()) if network.has_periods else np.array([0])
    hours = []
    for steps in np.split(np.arange(len(snapshots)), firsts[1:]):
        stamps = snapshots.get_level_values(-1)[steps]
        if isinstance(stamps, pd.DatetimeIndex) and not (stamps.is_monotonic_increasing and stamps.is_unique):
            raise InputError(f"{action} needs snapshots whose time stamps rise. Sort them.")
        hours.append(clock_hours(stamps, weightings["stores"].to_numpy(float)[steps]))
    if not all((each > 0).all() for each in hours):
        raise InputError(f"{action} needs time stamps as snapshots, or else weightings of stores above 0.")
    return np.concatenate(hours), firsts


@version_of(chronology, PypsaNetwork)
def _chronology(data: Any, action: str) -> Chronology:
    """Series are named as a system's: `demand:<load>`, a generator's name, or else `<attribute>:<name>`."""
    hours, firsts = clock_of(data, action)
    names, columns = [], []
    for component, attribute, frame in input_series(data):
        if attribute in component.defaults.index:
            prefixes = {("Load", "p_set"): "demand:", ("Generator", "p_max_pu"): ""}
            prefix = prefixes.get((component.name, attribute), f"{attribute}:")
            for key, values in zip(frame.columns, frame.to_numpy(float).T, strict=True):
                name = prefix + ("@".join(map(str, key[::-1])) if isinstance(key, tuple) else key)
                # Whether a set point is there is a series too, so that steps with one tend to stay apart.
                known = np.isfinite(values)
                names += [name] if known.all() else [name, f"{name} is set"]
                columns += [values] if known.all() else [np.where(known, values, 0), known]
    series = np.column_stack(columns or [np.zeros(len(hours))])
    return Chronology(pd.DataFrame(series, columns=names or ["constant"]), hours, tuple(firsts.tolist()))


class Merger:
    """Merges ticks, which are the snapshots or even parts of them, into the steps of a smaller network.

    Args:
        source, target: For each tick, the snapshot that it lies in and the step that it goes into.
        counts: Which ticks give their values.
    """

    def __init__(self, network: Any, source: np.ndarray, target: np.ndarray, counts: np.ndarray) -> None:
        self.network, self.source, self.target, self.counts = network, source, target, counts
        self.weights = network.snapshot_weightings.iloc[source].div(np.bincount(source)[source], axis=0)
        self.cautions: dict[str, list[str]] = {}

    def weights_for(self, attribute: str) -> np.ndarray:
        """Those with which PyPSA adds the attribute up."""
        kind = "stores" if attribute in ("inflow", "standing_loss") else "generators"
        return self.weights["objective" if "cost" in attribute else kind].to_numpy(float)

    def means(self, values: np.ndarray, weights: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Step by series, from tick by series. NaN wins."""
        weights = np.where(np.bincount(self.target, weights * among)[self.target] > 0, weights, 1.0) * among
        weights /= np.bincount(self.target, weights)[self.target]
        shares = sparse.csr_array((weights, (self.target, np.arange(len(weights)))))
        shares.eliminate_zeros()
        # Rounding must not move a constant series, nor lift an availability above 1.
        return np.clip(shares @ values, np.fmin.reduce(values), np.fmax.reduce(values))

    def merged(self, snapshots: pd.Index, ends: np.ndarray) -> Any:
        """The unsolved network on these snapshots. `ends` marks the ticks with which a step ends."""
        small, inputs = unsolved_copy(self.network), list(input_series(self.network))
        for component, attribute, frame in inputs:
            small.components[component.name].dynamic[attribute] = frame.iloc[:, :0]
        small.set_snapshots(snapshots)
        small.snapshot_weightings = self.weights.groupby(self.target).sum().set_axis(small.snapshots)
        for component, attribute, frame in inputs:
            values, level = frame.to_numpy(float)[self.source], attribute in LEVELS
            if level and attribute.endswith("_set"):
                values[np.diff(self.source, append=-1) == 0] = np.nan
            means = self.means(values, self.weights_for(attribute), self.counts & ends if level else self.counts)
            if attribute.endswith("_set"):
                lost = ~np.isnan(values) & (np.isnan(means[self.target]) | (level & ~ends[:, None]))
                what = f"{attribute}, which is dropped where it merges with snapshots that have none"
                self.caution(what, names_where(frame.columns, lost.any(axis=0)))
            small.components[component.name].dynamic[attribute] = pd.DataFrame(means, small.snapshots, frame.columns)
        if unequal := not np.array_equal(ends, np.diff(self.source, append=-1) != 0):
            self._widen_ramps(small, ends)
            for table in (component.static for component in small.components):
                for column in table.filter(regex="^(min_(up|down)_time|(up|down)_time_before)$"):
                    table[column] = np.ceil(table[column] * ends.sum() / len(self.network.snapshots)).astype(int)
        if unequal or len(snapshots) < len(self.network.snapshots):
            self._caution_where("commitment and maintenance, which count snapshots", "committable|maintainable")
            self._caution_where("delays, which PyPSA measures by the weightings of generators", r"delay\d*")
        return small

    def _widen_ramps(self, small: Any, ends: np.ndarray) -> None:
        """To the most by which the means of two neighbouring steps can differ.

        A ramp moves the mean of its own step by the share of that step which follows it. The next step gets the rest.
        """
        weights, starts = self.weights_for("p"), np.flatnonzero(np.roll(ends, 1))
        run, passed = np.cumsum(ends) - ends, np.cumsum(weights) - weights
        totals = np.add.reduceat(weights, starts)[run]
        before = np.divide(passed - passed[starts][run], totals, out=np.zeros(len(run)), where=totals > 0)[:, None]
        for attribute in RAMPS:
            for name, frame in series_of(self.network, attribute, np.nan):
                limits = frame.replace(np.inf, np.nan).to_numpy()[self.source]
                limits[np.diff(self.source, prepend=-1) == 0] = 0
                widened = np.add.reduceat(limits * (1 - before), starts)
                widened[1:] += np.add.reduceat(np.where(before > 0, limits, 0) * before, starts)[:-1]
                set_series(small, name, attribute, self.means(widened[run], weights, self.counts), frame.columns)

    def caution(self, what: str, names: Iterable[str]) -> None:
        if named := list(names):
            self.cautions.setdefault(what, []).extend(named)

    def _caution_where(self, what: str, pattern: str) -> None:
        """Name the assets for which a column that fits the pattern is true, or above 0."""
        for component in self.network.components:
            table = component.static.filter(regex=f"^({pattern})$")
            self.caution(what, names_where(table.index, (table > 0).any(axis=1)))

    def warn(self) -> None:
        if lines := [f"\n- {what}: {listing(dict.fromkeys(names), 3)}" for what, names in self.cautions.items()]:
            warn("On fewer snapshots, these hold only roughly:" + "".join(lines), stacklevel=4)


def series_of(network: Any, attribute: str, idle: float) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each component, the attribute in every snapshot, static or not, of the assets where it is ever not `idle`."""
    for component in network.components:
        if attribute in component.dynamic and attribute in component.static:
            table = component.static[attribute]
            frame = pd.DataFrame(np.tile(table.to_numpy(float), (len(network.snapshots), 1)), columns=table.index)
            varying = component.dynamic[attribute]
            frame.iloc[:, frame.columns.get_indexer(varying.columns)] = varying.to_numpy(float)
            used = names_where(frame.columns, ~np.isclose(frame, idle, rtol=0, atol=0, equal_nan=True).all(axis=0))
            if used:
                yield component.name, frame.loc[:, frame.columns.get_level_values(-1).isin(used)]


def set_series(network: Any, component: str, attribute: str, values: np.ndarray, columns: pd.Index) -> None:
    dynamic, new = network.components[component].dynamic, pd.DataFrame(values, network.snapshots, columns)
    others = dynamic[attribute].loc[:, ~dynamic[attribute].columns.isin(columns)]
    dynamic[attribute] = pd.concat([others, new], axis=1) if others.shape[1] else new
