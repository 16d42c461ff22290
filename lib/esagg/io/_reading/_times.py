"""The time of each row: from stamps, a date and a time of day, calendar columns, or a count."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from esagg.errors import InputError
from esagg.io._reading._layout import COUNTER, HOUR_NAME, LEADING, TIME_NAME, Layout, names_an_end, names_time
from esagg.io._reading._options import Options
from esagg.io._reading._sheet import Sheet
from esagg.io._reading._stamps import (
    Stamps,
    calendar_dates,
    check_stamps,
    has_zone,
    is_clock,
    is_stamp,
    no_stamp,
    read_clocks,
    read_stamps,
)
from esagg.io._reading._zones import zones_mentioned

_YEAR = "(?i)year|yr|yyyy|jahr|année|annee|año|anno|jaar"
_MONTH = "(?i)month|mo|monat|mois|mes|mese|maand"
_DAY = "(?i)day|dy|dd|tag|jour|día|dia|giorno|dag"
_MINUTE = "(?i)minute|min|minuto"
_PERIOD_OR_START = re.compile(
    r"(?i)(settlement|trading)?[ _]?(period[eo]?|interval)|sp|isp|ptu"
    r"|(.*[\W_])?(start|from|begin|von|anfang|beginn|début|debut)([\W_].*)?"
)
_OTHER_TIME = re.compile(r"(?i)creat|updat|issue|publi|modif|evaluat|generated|chang|correct")
_PART_OF_HOUR = r"(?i)(delivery|trade|trading|opr)?[ _]?interval"
SECOND_TIME = re.compile(r"(?i)(local|utc|end)[ _](date)?time(stamp)?")
ONE_YEAR = "year=2030 or another for all"  # the option that a typical year needs
_BEFORE_LEAP_DAY = 59 * 24
_YEAR_OF_HOURS: dict[float, int] = {8760: 2030, 8784: 2032}


@dataclass
class Times:
    """
    Attributes:
        columns: Those that hold the time, and so are no series.
        zones, source: What the file says of its clock, as from `zones_mentioned`, and where.
        ends: Whether the stamps mark the ends of steps.
        elapsed: Whether `stamps.clocks` counts the time that has passed since midnight, whatever the clock did.
        numbered: Whether steps are numbered, so that their times are starts whatever `label` says.
        counted: Whether the rows have no dates of their own.
        scenarios: The column of years, if each is a scenario that counts its own hours.
    """

    stamps: Stamps
    columns: tuple[int, ...]
    zones: Sequence[str] = ()
    elapsed: bool = False
    numbered: bool = False
    counted: bool = False
    source: str = "they count from 1970"
    ends: bool = False
    scenarios: Sequence[int] = ()


def read_times(layout: Layout, options: Options) -> Times:
    path = layout.rows.path
    if layout.has_stamps:
        times = _from_stamps(layout, options)
    else:
        times = _from_calendar(layout, options) or _from_numbers(layout, options)
    if options.start is not None and not times.counted:
        raise InputError(f"{path} has dates of its own, so start= does not apply.", "year= to move them")
    # A typical weather year takes each month from another year. Sorting its rows would shuffle the seasons.
    codes, days = pd.DatetimeIndex(times.stamps.dates).factorize()
    if days.month.nunique() == 12 and days.year.nunique() > 1 and (days.month * 100 + days.day).is_monotonic_increasing:
        if options.year is None:
            raise InputError(f"{path} takes its months from different years.", ONE_YEAR)
        times.stamps.dates = calendar_dates(options.year, days.month.values, days.day.values)[codes]
        if np.isnat(times.stamps.dates).any():
            raise InputError(f"{path} has 29 February.", "year=2032 or another leap year")
    return times


def _from_stamps(layout: Layout, options: Options) -> Times:
    rows, header, column = layout.rows, layout.header, layout.anchor
    first = rows.cells(0)
    stamped = [at for at in range(column, min(len(header), LEADING)) if is_stamp(first[at]) and not first[at].isdigit()]

    def rank(at: int) -> tuple[bool, ...]:
        """Of several stamps in a row, one in UTC or with an offset needs no guess, and a step's start no shift."""
        is_sure = zones_mentioned(header[at]) == ["UTC"] or (has_zone(first[at]) and TIME_NAME.fullmatch(header[at]))
        return bool(_OTHER_TIME.search(header[at])), not is_sure, names_an_end(header[at])

    def read(at: int) -> Stamps:
        order = re.search(r"(?i)\b(dd?\W?mm?|mm?\W?dd?)\W?yy", header[at])
        return read_stamps(
            rows.column(at), rows.where, options.dayfirst, order[1][0] in "dD" if order else layout.publisher.dayfirst
        )

    column = min(stamped if column in stamped else [column], key=rank)
    stamps = read(column)
    if not stamps.clocks.any():
        if times := _with_time_of_day(layout, stamps.dates, (column,)):
            return times
        for later in stamped:
            if later > column and ":" in first[later] and pd.Index(stamps.dates).has_duplicates:
                return Times(read(later), (later, column))
    # Seconds since 1970 are in UTC, so they count where they show the stamps to be local.
    for at, (name, cell) in enumerate(zip(header[:LEADING], first, strict=False)):
        if re.fullmatch(r"\d{10}|\d{13}", cell) and at != column and (TIME_NAME.fullmatch(name) or name == "unix"):
            utc = _from_epoch(_counts(rows, at), name)
            ahead = np.zeros(1) if utc is None else (stamps.local - utc) / np.timedelta64(15, "m")
            if ahead.any() and np.isin(ahead, range(-56, 57)).all() and np.isnan(stamps.offsets).all():
                return Times(replace(stamps, offsets=15 * ahead), (column, at))
    return Times(stamps, (column,))


def _with_time_of_day(layout: Layout, dates: np.ndarray, used: tuple[int, ...]) -> Times | None:
    rows, first, last = layout.rows, layout.rows.cells(0), layout.rows.cells(-1)  # Either may have a typing error.
    others = {at: name for at, name in enumerate(layout.header[:LEADING]) if at not in used}
    # Beside a date, T is the temperature.
    named = [
        at for at, name in others.items() if name != "T" and (names_time(name) or _PERIOD_OR_START.fullmatch(name))
    ]
    repeat = pd.Index(dates).has_duplicates
    for at in others if repeat or len(dates) == 1 else named:
        if is_clock(first[at]) or is_clock(last[at]):
            return Times(read_clocks(dates, rows.column(at), rows.where), (*used, at))
    for at in named * repeat:
        if COUNTER.fullmatch(first[at]) or COUNTER.fullmatch(last[at]):
            return _with_count_of_day(layout, dates, used, at)
    # Whatever its name, the next column may count the steps of each day.
    counts = pd.to_numeric(rows.column(at := max(used) + 1).to_pandas(), errors="coerce")
    if repeat and len(dates) > 22 and counts.min() in (0, 1) and (counts.diff()[1:] == 1).mean() > 0.9:
        return _with_count_of_day(layout, dates, used, at)
    return None


def _with_count_of_day(layout: Layout, dates: np.ndarray, used: tuple[int, ...], at: int) -> Times:
    """Hours or settlement periods that are numbered within each day, or times such as 1430."""
    rows, name, used = layout.rows, layout.header[at], (*used, at)
    cells, counts = rows.column(at).to_pandas(), _counts(rows, at)
    least, most = counts.min(), counts.max()
    if (minute := layout.find(_MINUTE)) is not None:
        minutes = (counts - (least == 1 and most == 24)) * 60 + _counts(rows, minute)
        return Times(Stamps.plain(dates, minutes), (*used, minute))
    if most > 100 or cells.str.fullmatch(r"\d\d?[.,][0-5]\d|\d{4}").all():
        hours, minutes = np.divmod(np.round(counts * (1 if most > 24 or cells[0].isdigit() else 100)), 100)
        check_stamps((minutes > 59) | (hours > 24), cells, rows.where)
        return Times(Stamps.plain(dates, hours * 60 + minutes), used)
    per_day = 24 if most <= 25 else 48 if 46 <= most <= 50 else 96 if most >= 92 else 0
    whole, from_zero = (counts % 1 == 0).all(), "begin" in name.lower()
    is_open = least > 0 and most < 24 and not (from_zero or names_an_end(name) or name.lower().startswith("delivery"))
    counts = counts - ((least > 0 and whole and not (from_zero and most < 24)) or names_an_end(name))
    part, n_parts = layout.find(_PART_OF_HOUR), 1
    if part and part > at and per_day == 24:  # It numbers the quarters of an hour from 1, or is 0 in hourly reports.
        numbers = np.maximum(_counts(rows, part), 1)
        n_parts, used = numbers.max(), (*used, part)
        counts = counts + (numbers - 1) / n_parts
    if not per_day or n_parts not in (1, 2, 4, 12) or (is_open if HOUR_NAME.fullmatch(name) else not whole):
        raise InputError(
            f"{rows.path}: the column {name!r} runs from {least:g} to {most:g}, which does not tell "
            "when its day starts or how long a step is. Give whole days, or write times of day such as 14:00."
        )
    # A day with a clock change either numbers its 23 or 25 hours through, or skips and repeats as the clock does.
    elapsed = bool(whole and (np.abs(np.diff(counts))[dates[1:] == dates[:-1]] == 1).all())
    again = cells.str.endswith(("*", "X")).to_numpy()  # as in 02X, for the hour that comes twice
    return Times(replace(Stamps.plain(dates, counts * 1440 / per_day), again=again), used, (), elapsed, numbered=True)


def _counts(rows: Sheet, column: int) -> np.ndarray:
    cells = rows.column(column)
    check_stamps(~np.array(pc.match_substring_regex(cells, f"^{COUNTER.pattern}[*X]?$")), cells, rows.where)
    digits = pc.replace_substring(pc.utf8_trim(cells, "tThHoOuUrR _*xX"), ",", ".")
    return np.minimum(digits.cast("float64"), 1e14)


def _from_calendar(layout: Layout, options: Options) -> Times | None:
    """Columns of year, month and day. Without a month, days count through the year, and without a day, hours do."""
    rows, (year, month, day, hour) = layout.rows, map(layout.find, (_YEAR, _MONTH, _DAY, HOUR_NAME))

    def part(column: int | None, default: int) -> np.ndarray:
        return np.full(len(rows), default) if column is None else _counts(rows, column).clip(0, 9999).astype(int)

    if day is None:
        return None if year is None or hour is None else _from_hours_of_years(layout, options, year, hour)
    if month is None and not any(map(names_time, layout.header[:LEADING])):
        return None
    months, days = part(month, 1), part(day, 1)
    is_leap = (((months == 2) & (days == 29)) | (days == 366)).any()
    years = part(year, 2032 if is_leap else options.year or 2030)
    dates = calendar_dates(years, months, 1 if month is None else days)
    if month is None:
        dates = dates + (days - min(days.min(), 1)).astype("m8[D]")
    for row in np.flatnonzero(np.isnat(dates)):
        raise no_stamp(rows.where(row), rows.line(row))
    used = tuple(at for at in (year, month, day) if at is not None)
    return _with_time_of_day(layout, dates, used) or Times(Stamps.plain(dates), used)


def _from_hours_of_years(layout: Layout, options: Options, year: int, hour: int) -> Times | None:
    """A leap year of 8760 hours is taken to lack 29 February. Years that are scenarios are all laid on one."""
    rows = layout.rows
    years, hours = _counts(rows, year).clip(0, 9999).astype(int), _counts(rows, hour)
    hours, firsts = hours - min(hours.min(), 1), calendar_dates(years, 1, 1)
    is_leap, are_several = pd.DatetimeIndex(firsts).is_leap_year, np.ptp(years) > 0
    for row in np.flatnonzero(np.isnat(firsts) | (hours >= 8760 + 24 * is_leap)):
        if not are_several or (np.diff(hours) > 0).all():
            return None  # The hours count through the file, and the year is only a label.
        raise no_stamp(rows.where(row), f"hour {hours[row]:g} of {years[row]}")
    skips = is_leap & (pd.Series(hours).groupby(years).transform("max").to_numpy() == 8759)
    if as_scenarios := options.as_scenarios and not layout.has_scenarios and (skips.any() or are_several):
        if hours.max() >= 8760:
            raise InputError(f"{rows.path}: each year is a scenario, so all need the same hours. Drop 29 February.")
        firsts, skips = np.full(len(rows), np.datetime64(str(options.year or 2030))), False
    stamps = Stamps.plain(firsts, 60 * (hours + 24 * (skips & (hours >= _BEFORE_LEAP_DAY))))
    return Times(
        stamps, (year, hour), elapsed=True, numbered=True, scenarios=[year] if as_scenarios and are_several else []
    )


def _from_numbers(layout: Layout, options: Options) -> Times:
    """Seconds since 1970, a counter, or no time at all."""
    rows, first, header = layout.rows, layout.rows.cells(0), layout.header
    named = [
        at
        for at, name in enumerate(header[:LEADING])
        if names_time(name) and (at == layout.anchor or len(name) > 2) and COUNTER.fullmatch(first[at])
    ]
    column = min(named, default=layout.anchor)
    for cell in first[layout.has_scenarios : column]:
        if re.search(r"\d[-/.:]\d", cell):
            raise no_stamp(rows.where(0), cell)
    name = header[column]
    if named or rows.column(column).to_pandas().str.fullmatch(COUNTER.pattern).all():
        counts = _counts(rows, column)
        steps = np.diff(counts)
        is_even = len(steps) > 3 and np.ptp(steps) < steps.min() / 100
        if (named or (is_even and not name)) and (stamps := _from_epoch(counts, name)) is not None:
            again = [at for at, other in enumerate(header) if at > column and SECOND_TIME.fullmatch(other)]
            return Times(Stamps.plain(stamps), (column, *again), ["UTC"] if counts[0] > 1e8 else [])
        counts_up = counts[0] in (0, 1) and ((steps == 1) | (counts[1:] == counts[0])).all() and (steps == 1).any()
        if named or (counts_up and len(header) > 1):
            return _counted(counts, name, (column,), rows, options)
    if options.start is None:
        raise InputError(
            f"{rows.path} has no column of time stamps or hours: its first row starts {rows.line(0)[:40]!r}.",
            'start="2030-01-01" (and step="1h") if the rows are simply one step after another',
        )
    if rows.delimiter == "," and header == ["", ""] and options.delimiter is None:
        raise InputError(
            f"{rows.where(0)}: {rows.line(0)[:40]!r} may be two numbers, or one with a decimal comma.",
            'delimiter="," for two, or delimiter=";" for one',
        )
    return _counted(np.arange(len(rows)), "hour", (), rows, options)


def _from_epoch(counts: np.ndarray, name: str) -> np.ndarray | None:
    """Seconds or milliseconds since 1970, or a spreadsheet's days since 1900."""
    if HOUR_NAME.fullmatch(name):
        return None
    for per_second in (1, 1000):
        if counts.min() > 3e8 * per_second and counts.max() < 5e9 * per_second:
            return np.round(counts * 1000 / per_second).astype("M8[ms]")
    if counts.min() > 18000 and counts.max() < 80000 and ((counts % 1).any() or name.lower().startswith("dat")):
        # Five decimals of a day are good to a second only.
        exact = pd.to_datetime(counts, unit="D", origin="1899-12-30")
        return exact.round("min" if abs(exact - exact.round("min")).max().seconds < 5 else "s").to_numpy()
    return None


def _counted(counts: np.ndarray, name: str, columns: tuple[int, ...], rows: Sheet, options: Options) -> Times:
    """Steps since the start of a year that the file does not name."""
    first, n_steps = counts.min(), int(np.ptp(counts)) + 1
    if options.start is None and first > 1:
        raise InputError(
            f"{rows.path}: the column {name!r} counts from {first:g}, not from 0 or 1.",
            'start="2030-07-01 00:00" or whichever is the time of its first row',
        )
    if options.step is None and not HOUR_NAME.fullmatch(name) and n_steps not in _YEAR_OF_HOURS:
        raise InputError(
            f"{rows.path} counts {n_steps} steps, and does not say how long they are.", 'step="1h" or the like'
        )
    in_hours = options.step is None or (columns and HOUR_NAME.fullmatch(name))
    minutes = 60 if in_hours else options.step / pd.Timedelta(minutes=1)
    # A whole year lies in one of its own length, from which `year` moves it date by date.
    start = options.start or pd.Timestamp(_YEAR_OF_HOURS.get(n_steps * minutes / 60, options.year or 2030), 1, 1)
    check_stamps(start.year + (counts - first) * minutes / 60 / 8760 > 2250, counts, rows.where)
    stamps = Stamps.plain(np.full(len(counts), start.tz_localize(None).to_numpy()), (counts - first) * minutes)
    if start.tz is not None:
        stamps.offsets[:] = start.utcoffset().total_seconds() / 60
    return Times(stamps, columns, elapsed=True, numbered=True, counted=True)
