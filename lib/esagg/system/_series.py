"""Demand, availability and inflow as labelled, read-only arrays, and their checks."""

import logging
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from esagg._common import listing, respellings, suggestion
from esagg.errors import InputError
from esagg.system._tables import ELECTRICITY
from esagg.system._timeline import HOUR, utc_index

Series: TypeAlias = pd.DataFrame | xr.DataArray
Demand: TypeAlias = Series | Mapping[str, Series]

_DUST = 1e-4  # of a series' peak: how far rounding and a solver's tolerance take a value beyond its range


def checked_demand(demand: Demand) -> xr.DataArray:
    """Demand over ([scenario,] time, carrier, region). A region that a carrier leaves out has none."""
    if isinstance(demand, xr.DataArray) and "carrier" in demand.dims:
        demand = {str(name): demand.sel(carrier=name, drop=True) for name in demand.indexes["carrier"]}
    elif not isinstance(demand, Mapping):
        demand = {ELECTRICITY: demand}
    if not demand:
        raise InputError("demand holds no carrier.")
    arrays: dict[str, xr.DataArray] = {}
    for carrier in sorted(demand, key=lambda name: (name != ELECTRICITY, name)):
        what = "demand" if carrier == ELECTRICITY else f"demand_{carrier}"
        array = _within_range(_labelled(demand[carrier], "region", what), "region", what, most=np.inf)
        if arrays:
            check_same_time("demand", next(iter(arrays.values())).indexes["time"], what, array.indexes["time"])
        arrays[carrier] = array
    for dim in ("region", "scenario"):
        arrays = dict(zip(arrays, spelled_alike(dim, *arrays.values()), strict=True))
    regions = list(dict.fromkeys(name for array in arrays.values() for name in array.indexes["region"]))
    if not regions:
        raise InputError("demand has no column. It needs one for each region.")
    scenarios = common_scenarios(*arrays.values())
    parts = [over_scenarios(array, scenarios).reindex(region=regions, fill_value=0.0) for array in arrays.values()]
    joined = xr.concat(parts, pd.Index(list(arrays), name="carrier", dtype=object))
    return read_only(joined.transpose(..., "time", "carrier", "region"))


def checked_profiles(series: Series | None, what: str, time: pd.DatetimeIndex, names: pd.Index) -> xr.DataArray:
    """`what` is "availability" or "inflow", over ([scenario,] time, component), for those of `names` that have one."""
    across, most = {"availability": ("generator", 1.0), "inflow": ("store", np.inf)}[what]
    array = _labelled(pd.DataFrame(index=time) if series is None else series, across, what)
    if what == "inflow" and not array.size:  # as when only the other series are replaced
        array = _labelled(pd.DataFrame(index=time), across, what)
    check_same_time("demand", time, what, array.indexes["time"])
    array = _respelled(array, across, names)
    unknown = array.indexes[across].difference(names, sort=False)
    if len(unknown):
        cause = f"{what}: {listing(unknown)} is not the name of a {across}. {suggestion(unknown[0], names)}"
        raise InputError(cause, f'columns={{"its column" = "its {across}"}}', advise=False)
    return read_only(_within_range(array, across, what, most))


def _respelled(array: xr.DataArray, dim: str, known: Iterable[str]) -> xr.DataArray:
    """With the known spelling of each name that differs only in Unicode form or kind of space."""
    if dim not in array.dims or not (spellings := respellings(array.indexes[dim], known)):
        return array
    labels = pd.Index([spellings.get(name, name) for name in array.indexes[dim]], dtype=object)
    if labels.has_duplicates:
        raise InputError(f"The {dim} {listing(labels[labels.duplicated()])} comes twice, in spellings that read alike.")
    return array.assign_coords({dim: labels})


def spelled_alike(dim: str, *arrays: xr.DataArray) -> list[xr.DataArray]:
    done: list[xr.DataArray] = []
    for array in arrays:
        known = [name for each in done for name in each.indexes.get(dim, ())]
        done.append(_respelled(array, dim, known) if known else array)
    return done


def common_scenarios(*arrays: xr.DataArray) -> pd.Index | None:
    named = [array.indexes["scenario"] for array in arrays if "scenario" in array.dims]
    for other in named[1:]:
        if set(other) != set(named[0]):
            raise InputError(
                f"The series name different scenarios: {listing(named[0])} in one, {listing(other)} in another."
            )
    return named[0] if named else None


def over_scenarios(array: xr.DataArray, scenarios: pd.Index | None) -> xr.DataArray:
    """The array in every scenario. One without scenarios is the same in all."""
    if scenarios is None:
        return array
    if "scenario" not in array.dims:
        return array.expand_dims(scenario=scenarios)
    return array if array.indexes["scenario"].equals(scenarios) else read_only(array.sel(scenario=scenarios))


def read_only(array: xr.DataArray) -> xr.DataArray:
    """Values that no one else can write to. Those of another system are shared, not copied."""
    values = array.to_numpy()
    owner = values.base if isinstance(values.base, np.ndarray) else values
    if owner.flags.writeable:
        values = np.array(values, order="C")
        values.flags.writeable = False
    return array.copy(data=values)


def check_same_time(what: str, time: pd.Index, other_what: str, other: pd.Index) -> None:
    if not time.equals(other):
        difference, option = _difference(time, other)
        cause = f"{what} covers {_span(time)}, but {other_what} covers {_span(other)}. {difference}"
        raise InputError(cause, option, advise=False)


def _difference(time: pd.Index, other: pd.Index) -> tuple[str, str]:
    """How two lists of stamps differ, with the way out, and the reader's option that takes it."""
    if min(len(time), len(other)) < 2:
        return "Give both the same time stamps.", ""
    shift, span = abs(time[0] - other[0]) / HOUR, 'span=["2030-01-01", "2030-12-31"]'
    leap_days = [bool(((index.month == 2) & (index.day == 29)).any()) for index in (time, other)]
    leap = " Only one of them has 29 February: drop that day." if leap_days[0] != leap_days[1] else ""
    if _step_hours(time) != _step_hours(other):
        return "Their steps differ: average the finer one to the longer step.", 'step="1h"'
    if len(time.intersection(other)) < min(len(time), len(other)) / 2 and shift > 24 * 300:
        way_out = "Take one year for both, or relabel one if you mean to pair them."
        return f"They cover different years.{leap} {way_out}", "year=2030"
    if len(time) == len(other) and 0 < shift <= 24:
        way_out = "Check the time zone of each, or cut them to a common span."
        return f"One is shifted by {shift:g} h. {way_out}", f'timezone="Europe/Berlin" or {span}'
    if shift == 0 and time[-1] == other[-1]:
        odd = time.symmetric_difference(other)
        first = f"Only one of them has {odd[0]:%Y-%m-%d %H:%M}." if len(odd) else "Their rows are in another order."
        return f"{first}{leap} Fill in the missing rows.", 'fill="interpolate"'
    return f"Their spans differ.{leap} Cut them to a common span.", span


def runs_of(flags: np.ndarray) -> np.ndarray:
    """Where each run of True starts and stops."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def describe_gaps(missing: np.ndarray, time: pd.Index, names: pd.Index, problem: str = "is missing") -> str:
    """Which columns lack which steps, or nothing where none does."""
    columns, parts = np.flatnonzero(missing.any(axis=0)), []
    for column in columns[:4]:
        edges = runs_of(missing[:, column])
        runs = [
            " until ".join(dict.fromkeys(f"{time[at]:%Y-%m-%d %H:%M}" for at in (first, stop - 1)))
            for first, stop in edges[:3]
        ]
        when = ", then ".join(runs) + (f", and {len(edges) - 3} more times" if len(edges) > 3 else "")
        parts.append(f"{names[column]!r} {problem} in {missing[:, column].sum()} steps, first at {when}")
    rest = [f"{listing(names[columns[4:]])} likewise"] if len(columns) > 4 else []
    return "; ".join(parts + rest)


def _step_hours(index: pd.Index) -> float:
    return float(pd.Series((index[1:] - index[:-1]) / HOUR).mode().iloc[0])


def _span(index: pd.Index) -> str:
    if len(index) < 2:
        return f"{len(index)} steps"
    return f"{index[0]:%Y-%m-%d %H:%M} to {index[-1]:%Y-%m-%d %H:%M} ({len(index)} steps of {_step_hours(index):g} h)"


def _labelled(series: Series, across: str, what: str) -> xr.DataArray:
    if isinstance(series, pd.DataFrame):
        words = [name for name, dtype in series.dtypes.items() if not pd.api.types.is_numeric_dtype(dtype)]
        if words:
            raise InputError(f"{what}: the column {listing(words)} does not hold numbers.")
        coords = {"time": utc_index(series.index, what), across: series.columns.to_numpy()}
        series = xr.DataArray(series.to_numpy(float, na_value=np.nan), coords, ("time", across))
    if not isinstance(series, xr.DataArray):
        raise InputError(f"{what} must be a DataFrame or a DataArray, not {type(series).__name__}.")
    if set(series.dims) - {"scenario"} != {"time", across}:
        raise InputError(f"{what} must run over time, {across} and perhaps scenario, not {listing(series.dims)}.")
    series = series.transpose(..., "time", across)
    labels: dict[str, pd.Index] = {}
    for dim in map(str, series.dims):
        index = series.get_index(dim)
        labels[dim] = utc_index(index, what) if dim == "time" else pd.Index(map(str, index), dtype=object, name=dim)
        if dim != "time" and labels[dim].has_duplicates:
            raise InputError(f"{what}: the {dim} {listing(labels[dim][labels[dim].duplicated()])} comes twice.")
    return xr.DataArray(series.to_numpy().astype(float, copy=False), labels, series.dims)


def _within_range(array: xr.DataArray, across: str, what: str, most: float) -> xr.DataArray:
    """From 0 to `most`. A value that lies beyond by mere dust is moved onto the limit."""
    values = array.to_numpy()
    if values.size == 0 or (values.min() >= 0 and values.max() <= min(most, np.finfo(float).max)):
        return array
    if (missing := ~np.isfinite(values).all(axis=tuple(range(values.ndim - 2)))).any():
        gaps = describe_gaps(missing, array.indexes["time"], array.indexes[across], "is missing or infinite")
        way_out, option = ("Correct", "") if np.isinf(values).any() else ("Fill", 'fill="interpolate"')
        raise InputError(f"{what}: {gaps}. {way_out} the gaps first.", option, advise=False)
    beyond = np.abs(values - values.clip(0, most))
    is_wrong = beyond > _DUST * (1 if most == 1 else values.max(axis=-2, keepdims=True).clip(0))
    if not is_wrong.any():
        note = "%s: %d values lay beyond their range by at most %.1e, and were moved onto its limit."
        logging.getLogger("esagg").info(note, what, np.count_nonzero(beyond), beyond.max())
        return array.clip(0, most)
    advice = {"region": "Model a feed-in as a generator.", "store": "Model evaporation as a standing_loss."}
    problems = (
        (is_wrong & (values < 0), "is negative", advice.get(across, "It runs from 0 to 1.")),
        (is_wrong, "is above 1", _above_one(float(values.max()))),
    )
    wrong, problem, way_out = next(each for each in problems if each[0].any())
    *_, step, column = np.unravel_index(int(np.argmax(wrong)), wrong.shape)
    raise InputError(
        f"{what}: {array.indexes[across][column]!r} {problem} in {int(wrong[..., column].sum())} steps, "
        f"first at {array.indexes['time'][step]}. {way_out}",
        "scale=0.01" * bool(most == 1 and 5 < values.max() <= 100),
        advise=False,
    )


def _above_one(highest: float) -> str:
    if 5 < highest <= 100:
        return f"With values up to {highest:g}, these look like capacity factors in percent: divide them by 100."
    way_out = "divide MW by the capacity" if highest > 5 else "cut it off at 1, or check the capacity it was divided by"
    return f"It reaches {highest:g}, but runs from 0 to 1: {way_out}."
