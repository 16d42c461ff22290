"""Which clock a file keeps, and from that clock to UTC, through the hours that it skips and repeats."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from esagg.errors import InputError
from esagg.io._reading._layout import Layout, names_an_end
from esagg.io._reading._options import Options
from esagg.io._reading._sheet import Sheet
from esagg.io._reading._stamps import Stamps, distinct, minutes_as_time, offset_of
from esagg.io._reading._times import SECOND_TIME, Times
from esagg.io._reading._zones import CLOCKS, fixed_zone, zone_named, zones_mentioned, zones_stated

HOUR, NO_TIME = np.timedelta64(1, "h"), np.timedelta64(0, "h")
_ZONE_OPTION = 'timezone="Europe/Berlin", "UTC-5" or the like'
_ZONE_KEY = r"(?i:time.?zone|zeitzone|tz(?:_cd|name)?|(?:utc|gmt).?offset(?:.?(?:seconds|minutes|hours))?)"
# TMY3's first line ends in the offset, latitude, longitude and height.
_STATION = r"(?m)^\d{5,6}[,;\t].*?[,;\t]([-+−]?\d+(?:[.,]\d+?)?)(?:[,;\t][-+−]?[\d.,]+?){3}[,;\t]*$"
_ZONE_NOTE = re.compile(
    rf"(?i)(?:\b(?:{_ZONE_KEY})|time(?:s| ?stamps?)? (?:(?:are |is )?(?:given |shown )?in|are)|^dates\b.* in)"
    r'\b[ \t:=,;"]*([^,;\t\n]{0,60})',
    re.MULTILINE,
)
_END_NOTE = r"(?i)\b(hour|interval|period)s?[- ]ending|\bend of (the |each |their )?(hour|interval|period)"
_REPEAT_FLAG = r"(?i)dst.?flag|repeated.?hour.?flag"


def apply_conventions(times: Times, layout: Layout, options: Options) -> None:
    """Add to `times` what the header, the lines above it, further columns and the publisher say."""
    publisher, stamps = layout.publisher, times.stamps
    first, *others = [layout.header[column] for column in times.columns] or [""]
    names = [first, *(name for name in others if not SECOND_TIME.fullmatch(name))]
    if not times.zones:
        times.zones, times.source = _zones(" ".join(names), layout, stamps.doubtful)
    for at, name in enumerate(layout.header):
        if re.fullmatch(_REPEAT_FLAG, name):
            stamps.again = np.array(pc.match_substring_regex(layout.rows.column(at), "(?i)^(y|yes|true|1)$"))
        elif re.fullmatch(_ZONE_KEY, name) and times.zones != ["UTC"] and stamps.clocks.any():
            _apply_zone_column(times, layout, at, options)
        elif re.fullmatch(publisher.unused, name.lower()):
            times.columns += (at,)
    if publisher.name == "DWD" and re.fullmatch(r"\d{12}", layout.rows.cells(0)[layout.anchor]):
        stamps.offsets[stamps.dates < np.datetime64("2000")] = 60  # Its data of ten minutes were in MEZ until then.
    times.ends = not times.numbered and _are_ends(stamps, names, layout, options)


def _zones(names: str, layout: Layout, doubtful: str) -> tuple[list[str], str]:
    """The clocks that the file may mean, and what says so."""
    named, publisher = zones_mentioned(names), layout.publisher
    if doubtful:  # The last two are its meanings as a standard time. Only Americans write the month first.
        return zones_mentioned(doubtful)[-2:][: 2 - (publisher.dayfirst is False)], f"its stamps say {doubtful}"
    if publisher.timezone and len(named) != 1:
        return [publisher.timezone], f"the header is {publisher.name}'s"
    if named:
        return named, "the column's name says so"
    # NASA POWER's default is local solar time.
    is_local = publisher.name == "TMY3" or re.search("(?i)lo[ck]al|ortszeit", names) or " in LST" in layout.title
    stated = _zones_in_preamble(layout)
    return ["local"] if is_local and stated in ([], ["UTC"]) else stated, "a line above the table says so"


def _zones_in_preamble(layout: Layout) -> list[str]:
    """A zone that is named in a small table of the file's properties, or in a title line."""
    stated = [
        value
        for keys, values in pairwise(layout.preamble)
        for key, value in zip(keys, values, strict=False)
        if sum(map(bool, keys)) > 2 and re.fullmatch(_ZONE_KEY, key)
    ]
    stated += re.findall(_STATION, layout.title) * (layout.publisher.name == "TMY3")
    # A zone beside a time of day is that of the download.
    titles = re.sub(r"(?m)^.*(?<![-+\d])\d\d?:\d\d.*", "", layout.title)
    bracketed = re.findall(r"\((?!WEST\)|[A-Z]{2}\))([A-Z]{3}.{0,30}?)\)", titles)
    found = [*map(zones_stated, stated + _ZONE_NOTE.findall(layout.title)), *map(zones_mentioned, bracketed)]
    return next(filter(None, found), [])


def _apply_zone_column(times: Times, layout: Layout, column: int, options: Options) -> None:
    """Each row's zone counts as its stamp's own offset. A blank leaves the row to the file's clock."""
    stamps, name = times.stamps, layout.header[column]
    codes, cells = distinct(layout.rows.column(column))
    # One abbreviation for a whole year may stand for the clock that prevails, so the rows decide.
    is_alone = len(cells) == 1 and np.ptp(stamps.dates) > 150 * 24 * HOUR
    for code, cell in enumerate(cells):
        rows = np.flatnonzero((codes == code) & np.isnan(stamps.offsets))
        offset, meant = offset_of(cell.upper(), " ".join(cells).upper().split()), zones_stated(cell)
        if not (cell and len(rows)) or not (np.isnan(offset) or is_alone):
            stamps.offsets[rows] = offset
        elif len(cells) == 1 and meant:
            times.zones = meant
        elif len(meant) == 1:
            stamps.offsets[rows] = 60 * ((stamps.local[rows] - to_utc(stamps.local[rows], meant[0])) / HOUR)
        elif not (options.timezone or options.usual_zone):
            cause = f"{layout.rows.where(rows[0])}: {cell[:40]!r} in the column {name!r} is not one known time zone."
            raise InputError(cause, _ZONE_OPTION)
    times.columns += (column,)
    times.source = f"the column {name!r} says so"


def _are_ends(stamps: Stamps, names: list[str], layout: Layout, options: Options) -> bool:
    # No step starts at 24:00, so rows that run from after midnight until then are named by their ends.
    if options.label == "end" or (stamps.clocks[-1] == 24 * HOUR > stamps.clocks[0] and stamps.clocks.all()):
        return True
    by_name, longest = " ".join(filter(names_an_end, names)), layout.publisher.ends_up_to
    if not (by_name or longest or re.search(_END_NOTE, layout.title)):
        return False
    step = usual_step(stamps.local)
    if not (step or options.step or re.search("(?i)hour|^he$", by_name)):
        cause = f"{layout.rows.path} has one time, which ends a step of unknown length."
        raise InputError(cause, 'step="5min" or the like')
    return bool(by_name or not step or step <= np.timedelta64(longest or 60, "m"))


def conclusion(times: Times, zones: set[str], options: Options) -> str:
    """The clock that was taken, in one line. `zones` are those that rows without an offset were read on."""
    if times.counted and not options.start:
        return f"The rows have no dates, and were placed in {options.year or times.stamps.dates[0].item().year}."
    offsets = pd.Series(times.stamps.offsets).dropna().unique()
    clocks = " and ".join([*sorted(zones), *(fixed_zone(each).removesuffix("+0") for each in offsets[:4])])
    source = times.source if zones or "column '" in times.source else "the stamps say so"
    reason = "as asked" if {options.timezone, options.usual_zone} & zones else f"since {source}"
    if not clocks:
        return f"The file names no time zone, and was read as UTC{', with stamps as the ends of steps' * times.ends}."
    return f"Times were read in {clocks}, {reason}, and stamps as the {'ends' if times.ends else 'starts'} of steps."


def utc_times(times: Times, has_values: np.ndarray, rows: Sheet, options: Options) -> tuple[np.ndarray, str | None]:
    """The start of each step, and the zone if one was needed. NaT is a blank row in an hour that the clock skipped."""
    stamps = times.stamps
    stated = ~np.isnan(stamps.offsets)
    given = stamps.local - minutes_as_time(np.where(stated, stamps.offsets, 0))
    shift = _steps_before(given, options) if times.ends else NO_TIME
    if stated.all():
        return given - shift, None
    zones = [zone for zone in times.zones if zone != "local"]
    if asked := options.timezone or (len(zones) != 1 and options.usual_zone):
        zones = [asked]
    if not zones:
        if not options.uneven:
            _check_no_clock_change(given - shift, has_values, rows, times.elapsed)
        if stated.any() or times.zones or stamps.again.any():
            cause = f"{rows.where(stated.argmin())}: this stamp has no UTC offset, and its local time is not named."
            raise InputError(cause, _ZONE_OPTION)
        return given - shift, None

    def on_clock(zone: str) -> np.ndarray:
        if times.elapsed:
            days, day_of_row = np.unique(stamps.dates, return_inverse=True)
            ways = [to_utc(days, zone)[day_of_row] + stamps.clocks]
        else:
            # At a clock change, an end is written on the clock of its start, or on the one that has just begun.
            ways = [to_utc(stamps.local - shift, zone, stamps.again)]
            ways += [to_utc(stamps.local, zone, stamps.again) - shift] if times.ends else []
        return min((np.where(stated, given - shift, way) for way in ways), key=lambda way: _flaws(way, has_values))

    readings = {zone: on_clock(zone) for zone in zones}
    flaws = {zone: _flaws(way, has_values) for zone, way in readings.items()}
    zone, *rivals = [zone for zone in zones if flaws[zone] == min(flaws.values())]
    if any((readings[each] != readings[zone]).any() for each in rivals):
        raise InputError(
            f"{rows.path}: neither its zone's name nor its rows tell the clock, and whether it has summer time.",
            " or ".join(f'timezone="{each}"' for each in (zone, *rivals)),
        )
    if (skipped := np.isnat(readings[zone]) & has_values).any():
        row = int(skipped.argmax())
        raise InputError(
            f"{rows.where(row)}: the stamps do not follow the clock of {zone}, which skips {shown(stamps.local[row])}.",
            'timezone="UTC+1" or the like if the file has no summer time, or label="end" if stamps end their steps',
        )
    return readings[zone], zone


def shown(time: np.datetime64 | pd.Timestamp) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M}"


def _steps_before(ends: np.ndarray, options: Options) -> np.ndarray:
    """The length of the step that each stamp ends."""
    if usual_step(ends) is None:
        return np.array(options.step or HOUR, "m8[us]")
    distinct, position = np.unique(ends, return_inverse=True)
    return step_lengths(distinct[0] - (distinct[::-1] - distinct[0]))[::-1][position]


def usual_step(times: np.ndarray) -> np.timedelta64 | None:
    """The commonest time between stamps, in whichever order they come."""
    gaps = np.diff(np.sort(times[~np.isnat(times)].view(int)))  # Whole numbers sort sooner.
    lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return lengths.view(times.dtype.str.lower())[counts.argmax()] if len(lengths) else None


def step_lengths(times: np.ndarray) -> np.ndarray:
    """A row lasts until the next, unless that is a gap. A file may change from hours to quarter-hours on its way."""
    gaps, usual = pd.Series(np.diff(times)), usual_step(times)
    run = gaps.groupby((gaps != gaps.shift()).cumsum()).transform("size")
    steady = gaps.where((run > 5) | (gaps == usual)).ffill().fillna(usual).to_numpy()
    return np.r_[np.minimum(steady, gaps), steady[-1]]


def to_utc(local: np.ndarray, zone: str, again: np.ndarray | None = None) -> np.ndarray:
    """NaT for an hour that the clock skips. One that it repeats is summer time first, or where not marked `again`."""
    if local[0] > local[-1]:
        return to_utc(local[::-1], zone, None if again is None else again[::-1])[::-1]
    index = pd.DatetimeIndex(local)
    early, late = np.sort(
        [
            index.tz_localize(zone_named(zone), ambiguous=np.full(len(local), summer), nonexistent="NaT").values
            for summer in (True, False)
        ],
        axis=0,
    )
    if again is not None and again.any() and (early < late)[again].all():  # Other marks mean something else.
        return np.choose(again, [early, late])
    repeated = np.flatnonzero(early < late)
    days = local[repeated].astype("M8[D]")
    for day in np.unique(days):
        rows = repeated[days == day]
        second = index[rows].duplicated() | np.maximum.accumulate(local[rows] < np.maximum.accumulate(local[rows]))
        starts_there = rows[0] == 0 and rows[-1] < len(local) - 1 and not second.any()
        early[rows] = np.where(second | starts_there, late[rows], early[rows])
    return early


def _flaws(times: np.ndarray, has_values: np.ndarray) -> int:
    """How often the rows depart from even steps."""
    gaps = np.diff(np.sort(times[~np.isnat(times)]))
    return int((np.isnat(times) & has_values).sum() + (gaps != usual_step(times)).sum())


def _check_no_clock_change(local: np.ndarray, has_values: np.ndarray, rows: Sheet, elapsed: bool) -> None:
    """Refuse stamps without a zone that skip or repeat an hour on the night of a clock change.

    Args:
        elapsed: Whether each day's hours are numbered through, so that a change shows at the day's end.
    """
    if (step := usual_step(local)) is None or step > HOUR:
        return
    order = np.argsort(local, kind="stable")
    gaps = np.diff(local[order])
    odd = np.flatnonzero((gaps == NO_TIME) | (gaps == step + HOUR))
    for at in () if len(odd) > len(local) / 2 > 4 else odd[:500]:
        time, repeats = local[order[at]], gaps[at] == NO_TIME
        stamp = pd.Timestamp(time - 22 * HOUR * elapsed)
        if stamp.dayofweek != 6 or stamp.hour > 3:
            continue
        before, after = stamp.normalize() - 12 * HOUR, stamp.normalize() + 12 * HOUR
        day = (25 if repeats else 23) * HOUR
        if zones := [zone for zone in CLOCKS if after.tz_localize(zone) - before.tz_localize(zone) == day]:
            night = np.abs(local - time) < 3 * HOUR
            zone = min(zones, key=lambda zone: _flaws(to_utc(local[night], zone), has_values[night]))
            what = "comes twice" if repeats else "is followed by a skipped hour"
            raise InputError(
                f"{rows.where(order[at + 1])}: {shown(time)} {what}, as at a clock change, "
                "but the file names no time zone.",
                f'timezone="{zone}" or the like, or timezone="UTC" for faulty data',
            )
