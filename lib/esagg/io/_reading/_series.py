"""Time series from a file, as a portal or a spreadsheet saved it."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from warnings import warn

import numpy as np
import pandas as pd

from esagg._common import FilePath, as_read, listing, respellings
from esagg.errors import InputError
from esagg.io._reading._adjust import adjusted
from esagg.io._reading._clock import HOUR, NO_TIME, apply_conventions, conclusion, shown, usual_step, utc_times
from esagg.io._reading._layout import Layout, find_layout, names_time
from esagg.io._reading._limits import check_limit, reading
from esagg.io._reading._numbers import MISSING, decimal_mark, no_number, to_numbers
from esagg.io._reading._options import Options
from esagg.io._reading._sheet import Sheet, open_sheet
from esagg.io._reading._stamps import Stamps, is_clock, is_stamp
from esagg.io._reading._tables import chosen_columns, unguarded
from esagg.io._reading._times import read_times
from esagg.system import describe_gaps, is_leap_day_gap

Runs = dict[str | None, pd.DataFrame]  # the series of each scenario, or all of them under None

_SENTINELS = (-99, -99.9, -999, -999.9, -999.99, -9999, -9999.9, -99999, 9999, 99999)
_DECLARED_MISSING = r"(?i)(?:missing|no.?data|fill.?value|fehl).*?(?<![\d.])((?:-|9)99+(?:\.\d+)?)(?![\d.]* ?[\d%])"
_CELLS_AT_A_TIME = 50_000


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
    """Floats on a rising UTC index, with NaN where a value is missing, from a CSV file, a workbook or Parquet.

    Most files need no option. One that is ambiguous is refused with the option that settles it.
    `attrs["notes"]` says which clock was taken, what else was assumed, which columns were left out, and the gaps.

    Args:
        timezone: The clock of stamps without an offset, such as "Europe/Berlin" or "UTC+1". By default it is the
            one that the file or its publisher names, or else UTC.
        dayfirst: Whether 01/02/2030 is 1 February.
        label: "end" where a stamp marks the end of its step, and the file does not say so. The result has the start.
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
    arguments = dict(locals())
    return read_file(arguments.pop("path"), Options(**arguments)).runs[None]


class MissingRows(UserWarning):
    """The series is right, but its steps are uneven."""


@dataclass(frozen=True)
class SeriesFile:
    """
    Attributes:
        runs: Each frame has the notes in its `attrs`.
        text: The columns that were left out.
        title: The lines above the header, and the heading of the times.
    """

    runs: Runs
    text: list[str]
    title: str


def read_file(path: FilePath, options: Options) -> SeriesFile:
    """With `options.as_scenarios`, a first column `scenario`, or years that count their hours, give a run each."""
    with reading(path):
        layout = find_layout(open_sheet(path, options))
        rows, times = layout.rows, read_times(layout, options)
        apply_conventions(times, layout, options)
        keys = [0] if layout.has_scenarios else times.scenarios
        are_scenarios = options.as_scenarios and keys
        columns = sorted({*range(len(layout.header))} - {*times.columns, *keys})
        values, text = _values(layout, columns, options)
        keys = keys or _key_columns(rows, times.stamps, text)
        kept = [at not in text and not _is_filler(values[:, n], layout, at) for n, at in enumerate(columns)]
        values, units = values.compress(kept, axis=1), _units(layout, np.compress(kept, columns), text)

        runs, zones = {}, set()
        for key, members in _groups(rows, keys).items():
            own, part = replace(times, stamps=times.stamps.take(members)), rows.take(members)
            utc, zone = utc_times(own, ~np.isnan(values[members]).all(axis=1), part, options)
            runs[key] = _frame(utc, values[members], part, list(units))
            zones |= {zone} if zone else set()
        if options.timezone and times.zones == ["UTC"] and zones - {"UTC"}:
            warn(f"{path} says that it is in UTC, but was read in {options.timezone} as asked.", stacklevel=2)
        if keys and not are_scenarios:
            runs, units = _side_by_side(runs, units, path)

        left_out = [layout.header[at] for at in text if at not in keys and not is_stamp(rows.cells(0)[at])]
        runs = {key: _finished(frame, units, path, options) for key, frame in runs.items()}
        for frame in runs.values():
            gaps = describe_gaps(np.isnan(frame.values), frame.index, frame.columns)
            notes = [
                conclusion(times, zones, options),
                _missing_rows(frame.index, path, options.year or times.numbered),
                rows.encoding and f"The text was read as {rows.encoding}.",
                layout.units and f"The row of units was left out: {listing(filter(None, layout.units))}.",
                left_out and f"Left out as text: {listing(left_out, len(left_out))}.",
                gaps and f"{gaps}.",
            ]
            frame.attrs["notes"] = list(filter(None, notes))
        return SeriesFile(runs, left_out, f"{layout.title}\n{layout.header[layout.anchor]}")


def _values(layout: Layout, columns: list[int], options: Options) -> tuple[np.ndarray, list[int]]:
    """Row by column, and the columns among them that hold text in place of numbers."""
    rows = layout.rows
    if not columns:
        raise InputError(f"{rows.path} has times but no column of values.")
    missing = [*options.missing, *layout.publisher.missing, *map(float, re.findall(_DECLARED_MISSING, layout.title))]
    length = _CELLS_AT_A_TIME // len(columns) + 1
    parts = [slice(start, start + length) for start in range(0, len(rows), length)]
    blocks = (rows.take(part).column(*columns) for part in parts)
    mark = rows.decimal or decimal_mark(blocks, lambda at: rows.where(at // len(columns)), rows.delimiter)
    read = [to_numbers(rows.take(part).column(*columns), mark, MISSING, missing) for part in parts]
    values, unreadable = (np.concatenate(each).reshape(len(rows), -1) for each in zip(*read, strict=True))
    text = np.flatnonzero(unreadable.any(axis=0))
    for row, at in sorted((unreadable[:, at].argmax(), at) for at in text):
        cell = rows.cells(row)[columns[at]]
        is_figure = re.match(r"[-+]?[.,]?\d|=", cell) and not (is_stamp(cell) or is_clock(cell))
        if is_figure or not np.isnan(values[:, at]).all():
            raise no_number(rows.where(row), cell, layout.header[columns[at]], mark)
    return values, [columns[at] for at in text]


def _is_filler(values: np.ndarray, layout: Layout, column: int) -> bool:
    """Whether a column without a name is blank, or just numbers the rows in front of their times."""
    is_first = column < layout.anchor or (column == 0 and any(map(names_time, layout.header)))
    return not layout.header[column] and (np.isnan(values).all() or (is_first and (np.diff(values) == 1).all()))


def _units(layout: Layout, columns: np.ndarray, text: list[int]) -> dict[str, str]:
    """Each series' name, and its unit in brackets where a row or a column of units states one."""
    rows, names = layout.rows, [layout.header[at] or f"column {at + 1}" for at in columns]
    if not names:
        raise InputError(f"{rows.path} has no column of numbers: its first row is {rows.line(0)[:80]!r}.")
    if not any(layout.header):
        names = [Path(rows.path).stem + f" {at + 1}" * (len(names) > 1) for at in range(len(names))]
    _check_distinct(names, rows.path)
    stated = [rows.column(at).unique() for at in text if re.search("(?i)(units?|einheit|uom)$", layout.header[at])]
    for_all = " or ".join(stated[0].to_pylist()) if stated else ""
    below = dict(enumerate(layout.units))
    return {name: f"[{below.get(at) or for_all}]".replace("[]", "") for name, at in zip(names, columns, strict=True)}


def _check_distinct(names: list[str], path: FilePath) -> None:
    if twins := [name for name, count in Counter(map(as_read, names)).items() if count > 1]:
        raise InputError(f"{path}: the column {listing(twins)} comes twice, in one spelling or two that read the same.")


def _key_columns(rows: Sheet, stamps: Stamps, text: list[int]) -> list[int]:
    """The text columns that say which series a row belongs to, where times have a row for several."""
    table = pd.DataFrame({"time": stamps.local, "offset": stamps.offsets, "again": stamps.again})
    keys: list[int] = []
    for at in text:
        repeats = table["time"][table.duplicated()]
        table[at] = rows.column(at).to_pandas()
        # Where few times repeat, one name must have nearly all. And the clock, which changes on Sundays, is no cause.
        has_all = table[at].value_counts().max() > 0.9 * (len(table) - len(repeats))
        is_long = len(repeats) > (0.05 if keys else 0.3) * len(table) or (
            has_all and (repeats.dt.strftime("%w%H") > "003").any()
        )
        if is_long and table.duplicated().sum() < 0.9 * len(repeats):
            keys.append(at)
        else:
            del table[at]
    return keys


def _groups(rows: Sheet, keys: Sequence[int]) -> dict[str | None, np.ndarray | slice]:
    if not keys:
        return {None: slice(None)}
    cells = np.reshape(rows.column(*keys).to_numpy(zero_copy_only=False), (len(rows), -1))
    names = pd.Series([" ".join(map(unguarded, row)) for row in cells])
    check_limit("columns", names.nunique(), rows.path)
    return names.groupby(names.replace(respellings(names.unique())), sort=False).indices


def _frame(utc: np.ndarray, values: np.ndarray, rows: Sheet, names: list[str]) -> pd.DataFrame:
    """In the order of time, and with each time once."""
    order = np.argsort(utc, kind="stable")[: np.count_nonzero(~np.isnat(utc))]
    if not len(order):
        raise InputError(f"{rows.path} has a header but no rows.")
    if len(again := np.flatnonzero(np.diff(utc[order]) == NO_TIME)):
        one, other = order[again], order[again + 1]
        differ = ~np.isclose(values[one], values[other], 0, 0, equal_nan=True).all(axis=1)
        at = differ.argmax()
        what = f"{rows.where(other[at])}: {shown(utc[other[at]])} UTC is also in line {rows.lines[one[at]]}"
        if differ.any():
            option = 'timezone="Europe/Berlin" or the like if the clock was set back'
            raise InputError(f"{what}, with other values. Remove one of them.", option)
        warn(f"{what}, with the same values. {len(again)} such repeats were left out.", stacklevel=2)
    order = np.delete(order, again)
    return pd.DataFrame(values[order], pd.DatetimeIndex(utc[order], name="time", tz="UTC"), names, copy=False)


def _side_by_side(runs: Runs, units: dict[str, str], path: FilePath) -> tuple[Runs, dict[str, str]]:
    """A long table's series are named by their key, which the column's name follows if there are several."""
    n_times = len({time for each in runs.values() for time in each.index.asi8})
    check_limit("values", n_times * len(runs) * len(units), path)
    stated = {f"{key} {name}" if len(units) > 1 else str(key): units[name] or name for key in runs for name in units}
    return {None: pd.concat(runs, axis=1, sort=True).set_axis(list(stated), axis=1)}, stated


def _finished(frame: pd.DataFrame, units: dict[str, str], path: FilePath, options: Options) -> pd.DataFrame:
    """The columns that are wanted, in the unit that is wanted, and changed as the options ask."""
    renamed = chosen_columns(frame.columns, options.columns or (), path)
    frame = frame[list(renamed)] if renamed else frame
    if "" not in options.missing:
        refuse_sentinels(frame, path)
    converted = options.convert(frame, units) if options.convert else frame
    # A name that the user has given holds, and any other is the converted one.
    names = [new if renamed.get(old, old) == old else renamed[old] for old, new in zip(frame, converted, strict=True)]
    _check_distinct(names, path)
    return adjusted(converted.set_axis(names, axis=1), path, options)


def refuse_sentinels(frame: pd.DataFrame, path: FilePath) -> None:
    """A value such as -999, far from all others of its column, is a number or a gap."""
    values = frame.to_numpy()
    for extremes in (np.fmin.reduce(values), np.fmax.reduce(values)):
        for at in np.flatnonzero(np.isin(extremes, _SENTINELS)):
            shares = values[:, at] / extremes[at]
            if not ((shares > 0.5) & (shares != 1)).any() and (extremes[at] < 0 or (shares < 1).any()):
                raise InputError(
                    f"{path}: {frame.columns[at]!r} holds {extremes[at]:g}, far from its other values.",
                    f'missing={extremes[at]:g} if it marks a missing value, or missing="" if it is a number',
                )


def _missing_rows(index: pd.DatetimeIndex, path: FilePath, is_placed: object) -> str:
    """A note on them. It is a warning too, unless 8760 hours were placed in a leap year."""
    step = usual_step(index.values)
    if step is None or step > 25 * HOUR or not (long := np.diff(index.values) > step * 1.5).any():
        return ""
    before, after = map(shown, index[long.argmax() :][:2])
    note = (
        f"{path}: steps are {step / HOUR:g} h long, but {long.sum()} are longer, the first from {before} to "
        f'{after} UTC. If rows are missing, fill="interpolate" adds them.'
    )
    if is_leap := (long == is_leap_day_gap(index)).all():
        note = f"{path} has no rows for 29 February of {before[:4]}. year=2030 moves one year's rows to a common year."
    if not (is_leap and is_placed):
        warn(note, MissingRows, stacklevel=2)
    return note
