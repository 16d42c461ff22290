"""Time series from a file, as a portal or a spreadsheet saved it."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from warnings import warn

import numpy as np
import pandas as pd

from esagg.errors import InputError, _listing
from esagg.io._adjust import adjusted
from esagg.io._clock import usual_step
from esagg.io._csv import chosen_columns, unguarded
from esagg.io._files import FilePath
from esagg.io._layout import Layout, find_layout
from esagg.io._limits import check_limit
from esagg.io._options import Options
from esagg.io._publishers import publisher_of
from esagg.io._sheet import Sheet, open_sheet
from esagg.io._times import Times, read_times, utc_times
from esagg.io._values import read_values
from esagg.system._series import describe_gaps

_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)


def read_series(
    path: FilePath,
    timezone: str | None = None,
    *,
    dayfirst: bool | None = None,
    label: str = "start",
    start: str | dt.date | None = None,
    step: str | dt.timedelta | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    columns: Sequence[str] | Mapping[str, str] | None = None,
    fill: str | None = None,
    span: Sequence[str | dt.date] | None = None,
    year: int | None = None,
    scale: float = 1.0,
) -> pd.DataFrame:
    """Floats on a rising UTC index, with NaN where a value is missing, from a CSV, TSV or xlsx file.

    Most files need no option. One that is ambiguous is refused with the option that settles it.
    `attrs["notes"]` lists what was assumed, which columns were left out as text, and the gaps.

    Args:
        timezone: The clock of stamps without an offset, such as "Europe/Berlin" or "UTC+1". By default it is the
            one that the file or its publisher names, or else UTC.
        dayfirst: Whether 01/02/2030 is 1 February.
        label: "end" where a stamp marks the end of its step. The result always has the start.
        start: The time of the first row, in a file that only counts its rows.
        step: The length of a step, such as "1h". Shorter rows are averaged, and longer ones repeated.
        encoding, delimiter, decimal, sheet: Such as "cp1250", ";", "," and a sheet's name.
        missing: Further marks for a missing value, such as -999.
        columns: The columns to keep, or a mapping from those to new names. The start of a name is enough.
        fill: How to fill missing values and rows: "interpolate", "previous" or "zero".
        span: The first and last time to keep, in UTC.
        year: The year to move the rows to, so as to pair them with series of that year.
        scale: A factor for all values, such as 0.01 for percent.
    """
    options = Options(
        timezone,
        dayfirst,
        label,
        start,
        step,
        encoding,
        delimiter,
        decimal,
        sheet,
        missing,
        columns,
        fill,
        span,
        year,
        scale,
    )
    return _side_by_side(*_read(path, options, by_scenario=False), path, options)


def read_runs(path: FilePath, options: Options, uneven: bool = False) -> dict[str | None, pd.DataFrame]:
    """The series of each scenario, or under None those of a file whose first column is not `scenario`."""
    runs, notes, are_scenarios = _read(path, options, by_scenario=True, uneven=uneven)
    if are_scenarios:
        return {name: _finished(frame, notes, path, options) for name, frame in runs.items()}
    return {None: _side_by_side(runs, notes, False, path, options)}


def _read(
    path: FilePath, options: Options, by_scenario: bool, uneven: bool = False
) -> tuple[dict[str, pd.DataFrame], list[str], bool]:
    layout = find_layout(open_sheet(path, options))
    rows, notes = layout.rows, []
    if publisher := publisher_of(layout.header):
        notes.append(f"The header is that of {publisher.name}, whose clock is {publisher.timezone}.")
        dayfirst = publisher.dayfirst if options.dayfirst is None else options.dayfirst
        options = replace(options, dayfirst=dayfirst, missing=(*options.missing, *publisher.missing))
    times = read_times(layout, options)
    if publisher:
        times = replace(times, zones=(publisher.timezone,))
    notes += _clock_notes(times, path, options)
    are_scenarios = by_scenario and layout.has_scenarios
    names = _names(layout, skipped={*times.columns, *([0] if layout.has_scenarios else [])})
    # Decimal points are what a file means that has commas between its fields, or the year first in its stamps.
    points = rows.delimiter == "," or (re.match(r"\d{4}[-/]", layout.marks[0]) and not layout.preamble)
    values, text = read_values(rows, names, options.missing, "." if points else None)
    keys = [0] if are_scenarios else _key_columns(layout, times, [0, *text] if layout.has_scenarios else text)
    if left_out := [names[at] for at in text if at not in keys]:
        notes.append(f"Left out as text: {_listing(left_out, len(left_out))}.")
    kept = [
        position
        for position, at in enumerate(names)
        if at not in text and (layout.header[at] or not _is_filler(values[:, position], layout, at))
    ]
    if len(kept) < len(names):
        values = values[:, kept]
    labels = _labels(
        [list(names.values())[position] for position in kept] if len(kept) < len(names) else list(names.values()),
        layout,
    )
    _warn_of_sentinels(values, labels, path)
    groups: dict[str, np.ndarray | None] = {"": None}
    if keys:
        key = pd.Series([" ".join(map(unguarded, cells)) for cells in zip(*map(rows.column, keys), strict=True)])
        check_limit("columns", key.nunique(), path)
        groups = {str(name): members for name, members in key.groupby(key, sort=False).indices.items()}
        groups = dict(sorted(groups.items(), key=lambda item: item[1][0]))
    runs = {}
    for name, members in groups.items():
        part = (times, values, rows) if members is None else (times.take(members), values[members], rows.take(members))
        runs[name] = _frame(*part, labels, options, uneven)
    return runs, notes, are_scenarios


def _clock_notes(times: Times, path: FilePath, options: Options) -> list[str]:
    if times.counted and options.start is None:
        return [f"The rows have no dates, and were placed in {pd.Timestamp(times.stamps.dates[0]).year}."]
    if not np.isnan(times.stamps.offsets).any():
        return []
    if options.timezone and times.zones == ("UTC",) and options.timezone.upper() != "UTC":
        warn(f"{path} says that it is in UTC, but was read in {options.timezone} as asked.", stacklevel=2)
    return [] if options.timezone or times.zones else ["The file names no time zone, and was read as UTC."]


def _names(layout: Layout, skipped: set[int]) -> dict[int, str]:
    names = {at: name or f"column {at + 1}" for at, name in enumerate(layout.header) if at not in skipped}
    if not names:
        raise InputError(f"{layout.rows.path} has times but no column of values. Check the file, or its delimiter=.")
    return names


def _is_filler(values: np.ndarray, layout: Layout, column: int) -> bool:
    """Whether a column without a name is blank, or just numbers the rows in front of their stamps."""
    return bool(np.isnan(values).all() or (column < layout.anchor and (np.diff(values) == 1).all()))


def _labels(names: list[str], layout: Layout) -> pd.Index:
    path = layout.rows.path
    if not names:
        raise InputError(f"{path} has no column of numbers: its first row is {layout.rows.records[0][:80]!r}.")
    if not layout.has_header:
        stem = Path(path).stem
        names = [stem] if len(names) == 1 else [f"{stem} {number}" for number in range(1, len(names) + 1)]
    labels = pd.Index(names)
    if labels.has_duplicates:
        raise InputError(f"{path}: the column {_listing(labels[labels.duplicated()].unique())} comes twice.")
    return labels


def _warn_of_sentinels(values: np.ndarray, labels: pd.Index, path: FilePath) -> None:
    lowest = np.fmin.reduce(values, axis=0)
    for at in np.flatnonzero(np.isin(lowest, _SENTINELS))[:1]:
        others = values[values[:, at] > lowest[at], at]
        if not len(others) or others.min() > lowest[at] / 2:
            warn(
                f"{path}: {labels[at]!r} holds {lowest[at]:g}, far below its other values. It was read as a number. "
                f"If it marks a missing value, give missing={lowest[at]:g}.",
                stacklevel=2,
            )


def _key_columns(layout: Layout, times: Times, text: list[int]) -> list[int]:
    """The text columns that say which series a row belongs to, where each time has a row for several."""
    if not text:
        return []
    table = pd.DataFrame({"time": times.stamps.local, "offset": times.stamps.offsets})
    if table.duplicated().mean() < 0.3:
        return []
    keys: list[int] = []
    for at in text:
        wider = table.assign(**{str(at): layout.rows.column(at)})
        if wider.duplicated().sum() < table.duplicated().sum() * 0.9 and table.duplicated().mean() > 0.05:
            table, keys = wider, [*keys, at]
    return keys


def _frame(
    times: Times, values: np.ndarray, rows: Sheet, labels: pd.Index, options: Options, uneven: bool
) -> pd.DataFrame:
    utc = utc_times(
        times,
        ~np.isnan(values).all(axis=1),
        rows,
        replace(options, timezone=options.timezone or "UTC")
        if uneven and not times.zones and np.isnan(times.stamps.offsets).all()
        else options,
    )
    if np.isnat(utc).any() or (np.diff(utc) <= np.timedelta64(0)).any():
        order = np.argsort(utc, kind="stable")[: np.count_nonzero(~np.isnat(utc))]
        if not len(order):
            raise InputError(f"{rows.path} has a header but no rows.")
        again = np.flatnonzero(np.diff(utc[order]) == np.timedelta64(0)) + 1
        _check_repeats(order[again - 1], order[again], utc, values, rows)
        order = np.delete(order, again)
        utc, values = utc[order], values[order]
    if not uneven and options.fill is None and options.step is None:
        _warn_of_missing_rows(utc, rows.path)
    return pd.DataFrame(values, pd.DatetimeIndex(utc.astype("M8[us]"), name="time", tz="UTC"), labels, copy=False)


def _check_repeats(firsts: np.ndarray, seconds: np.ndarray, utc: np.ndarray, values: np.ndarray, rows: Sheet) -> None:
    if not len(firsts):
        return
    one, other = values[firsts], values[seconds]
    differ = ((one != other) & ~(np.isnan(one) & np.isnan(other))).any(axis=1)
    at = int(differ.argmax())
    what = f"{rows.where(seconds[at])}: {pd.Timestamp(utc[seconds[at]]):%Y-%m-%d %H:%M} UTC is also in line {rows.lines[firsts[at]]}"
    if differ.any():
        raise InputError(
            f"{what}, with other values. Each time needs one row: remove the other, "
            'or, if the clock was set back, give its zone, such as timezone="Europe/Berlin".'
        )
    warn(f"{what}, with the same values. {len(firsts)} such repeats were left out.", stacklevel=2)


def _warn_of_missing_rows(utc: np.ndarray, path: FilePath) -> None:
    step, gaps = usual_step(utc), np.diff(utc)
    if step is None or step > np.timedelta64(25, "h") or not (long := gaps > step * 3 / 2).any():
        return
    at, hours = int(long.argmax()), step / np.timedelta64(1, "h")
    before, after = (f"{pd.Timestamp(each):%Y-%m-%d %H:%M}" for each in utc[at : at + 2])
    warn(
        f"{path}: steps are {hours:g} h long, but {long.sum()} are longer, the first from {before} to {after} UTC. "
        'If rows are missing, fill="interpolate" adds them.',
        stacklevel=2,
    )


def _side_by_side(
    runs: dict[str, pd.DataFrame], notes: list[str], _: bool, path: FilePath, options: Options
) -> pd.DataFrame:
    frame = next(iter(runs.values()))
    if list(runs) != [""]:
        times = np.unique(np.concatenate([each.index.asi8 for each in runs.values()]))
        check_limit("values", len(times) * len(runs) * frame.shape[1], path)
        named = (
            each.set_axis([key] if each.shape[1] == 1 else f"{key} " + each.columns, axis=1)
            for key, each in runs.items()
        )
        frame = pd.concat(named, axis=1, sort=True)
    return _finished(frame, notes, path, options)


def _finished(frame: pd.DataFrame, notes: list[str], path: FilePath, options: Options) -> pd.DataFrame:
    frame = adjusted(chosen_columns(frame, options.columns, path), path, options)
    gaps = describe_gaps(np.isnan(frame.to_numpy()), frame.index, frame.columns)
    frame.attrs["notes"] = [*notes, *([f"{gaps}."] if gaps else [])]
    return frame
