"""Dates and times of day in their usual spellings.

A column holds thousands of stamps, but only a few shapes such as 00.00.0000 00:00. Each shape tells
where the date and the time of day stand. pandas then parses each distinct date and time once.
"""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from esagg.errors import InputError
from esagg.io._reading._numbers import Where, is_number, translated
from esagg.io._reading._zones import ABBREVIATIONS, TWO_MEANINGS

Matcher = Callable[[str], re.Match[str] | None]

# English, German, French, Spanish, Italian, Dutch, Portuguese and the Nordic languages, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_WORD = r"[^\W\d_]{3,}"
_FIELD = re.compile(rf"\d+|{_WORD}")
_YEAR_FIRST = rf"\d{{4}}[-/.年] ?(?:\d\d?|{_WORD}\.?)[-/.月] ?\d\d?[.日]?|\d{{8}}"
_DATE = (
    rf"{_YEAR_FIRST}|\d\d?(?P<mark>[-/.]) ?\d\d?(?P=mark) ?\d\d(?:\d\d)?\.?"
    rf"|\d\d?(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de )?{_WORD}\.?[-/, ]{{0,2}}(?:de )?\d\d(?:\d\d)?"
    rf"|{_WORD}\.?[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]{{1,2}}\d{{4}}"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?:\s?(?P<half>[ap])\.?\s?m\.?|\s?(?:uhr|h))?"
)
_PACKED_CLOCK = r"(?P<hour>\d\d)(?::?(?P<minute>\d\d)(?P<second>\d\d)?)?(?P<half>)"
_ZONE = (
    rf"(?P<again>\s?\(?DST\)?|\*)?\s?\(?(?P<zone>{'|'.join(ABBREVIATIONS)})?"
    r"(?:(?P<sign>[-+−])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?\)?(?:\[[\w/]+\])?"
)
_END = r"(?:(?:\s[-–]\s|\s?–\s?|\s(?:to|bis|à)\s|[-/](?=0000|00\.00\.)).*0.*)?"  # of an interval
_WEEKDAY = r"'?(?:[^\W\d_]{2,10}\.?,?\s)??"
_JOINT = r"(?:T|_|:|,?\s+|\s(?:at|klo?\.?|um|à)\s|\s-\s)"
_STAMPS = [
    re.compile(rf"(?i){_WEEKDAY}(?P<date>{date})(?:{joint}(?P<time>{clock}{_ZONE}))?{_END}")
    for date, joint, clock in ((_DATE, _JOINT, _CLOCK), (_YEAR_FIRST, "[T_: -]?", _PACKED_CLOCK))
]
# 00-01 is an interval, not an hour with an offset.
_CLOCKS = [re.compile(rf"(?i)(?P<time>{_CLOCK})\s?[-–]\s?00?"), re.compile(rf"(?i)'?(?P<time>{_CLOCK}{_ZONE}){_END}")]
_TIMES = [re.compile(f"(?i){clock}{_ZONE}") for clock in (_CLOCK, _PACKED_CLOCK)]
# Of dates with spaces between their fields, and m3 for a month's name.
_FORMATS = ("%Y %m %d", "%Y%m%d", "%d m%m %Y", "m%m %d %Y", "%d m%m %y", "%Y m%m %d")
_ORDERS = {"day": ("%d %m %Y", "%d %m %y"), "month": ("%m %d %Y", "%m %d %y"), "year": ("%y %m %d",)}


@dataclass
class Stamps:
    """What the rows' clock showed, and its minutes ahead of UTC where they say so (else NaN).

    Attributes:
        again: Whether a row is marked as the second of an hour that the clock repeats.
        doubtful: A zone that the stamps name, but which has two meanings.
    """

    dates: np.ndarray
    clocks: np.ndarray
    offsets: np.ndarray
    again: np.ndarray
    doubtful: str = ""

    @classmethod
    def plain(cls, dates: np.ndarray, minutes: np.ndarray | int = 0) -> "Stamps":
        none = np.zeros(len(dates))
        return cls(dates.astype("M8[us]"), minutes_as_time(none + minutes), none + np.nan, none > 0)

    def take(self, rows: np.ndarray | slice) -> "Stamps":
        return Stamps(self.dates[rows], self.clocks[rows], self.offsets[rows], self.again[rows])

    @property
    def local(self) -> np.ndarray:
        return self.dates + self.clocks


def minutes_as_time(minutes: np.ndarray) -> np.ndarray:
    return np.round(minutes * 60).astype("m8[s]")


def shapes_of(cells: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Each cell's shape, which has 0 for every digit, as a position in the few shapes that there are."""
    return distinct(translated(cells, b"123456789", b"000000000"))


def distinct(cells: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the distinct ones, and those."""
    coded = cells.dictionary_encode()
    return coded.indices.to_numpy(), coded.dictionary.to_pylist()


@cache
def _month(name: str) -> int:
    """Its number, or 0. The start of a name is enough."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    found = [month for month, names in enumerate(_MONTHS, 1) if f" {plain}" in f" {names}"]
    return found[0] if len(found) == 1 else 0


@lru_cache(maxsize=4096)
def stamp_shape(shape: str) -> re.Match[str] | None:
    found = _match(_STAMPS, shape)
    return found if found and all(map(_month, re.findall(_WORD, found["date"]))) else None


def _match(patterns: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return (patterns[0].fullmatch(text) or patterns[1].fullmatch(text)) if len(text) < 100 else None


def _shape(cell: str) -> str:
    return re.sub("[1-9]", "0", cell)


def is_stamp(cell: str) -> bool:
    """Whether the cell is spelled as a date. Digits alone must also be a likely one."""
    likely = r"\d*\D|(19|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4]|$)"
    return bool(stamp_shape(_shape(cell)) and re.match(likely, cell))


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day, and no plain number."""
    return not is_number(cell) and bool(_clock_shape(_shape(cell)))


def has_zone(cell: str) -> bool:
    shape = stamp_shape(_shape(cell))
    return bool(shape and (shape["zone"] or shape["sign"]))


_clock_shape = partial(_match, _CLOCKS)


def offset_of(zone: str, beside: Collection[str]) -> float:
    """Minutes ahead of UTC, or NaN for a name with two meanings that those `beside` it do not settle."""
    if zone == "IST" and "GMT" in beside:
        return 60
    is_clear = zone not in TWO_MEANINGS or TWO_MEANINGS[zone][0] in beside
    return ABBREVIATIONS.get(zone, np.nan) if is_clear else np.nan


def no_stamp(where: str, cell: object) -> InputError:
    return InputError(
        f"{where}: {str(cell)[:60]!r} is no time stamp. Correct it, or remove the line. "
        "2030-01-31 14:00 is always understood."
    )


def check_stamps(wrong: np.ndarray, cells: pa.Array | np.ndarray, where: Where) -> None:
    if wrong.any():
        raise no_stamp(where(row := int(wrong.argmax())), cells[row])


def calendar_dates(year: Any, month: Any, day: Any) -> np.ndarray:
    """Midnight of each date, or NaT where the calendar has no such day."""
    packed = (year * 10000 + month * 100 + day) * (month < 13) * (day < 32)
    return _parsed(packed, "%Y%m%d")


def _parsed(dates: Any, form: str) -> np.ndarray:
    """NaT for those that do not fit the format, or lie beyond the years that xarray holds."""
    found = pd.to_datetime(dates, format=form, errors="coerce")
    return found.where((found.year > 1677) & (found.year < 2262)).to_numpy("M8[us]")


def _part(cells: pa.Array, matcher: Matcher, group: str) -> tuple[np.ndarray, list[str]]:
    """That group of each cell, as a position in the distinct ones. The first, "?", is for cells of another form."""
    codes, shapes = shapes_of(cells)
    positions, found = np.zeros(len(cells), int), ["?"]
    for code, match in enumerate(map(matcher, shapes)):
        if match:
            own, texts = distinct(pc.utf8_slice_codeunits(cells.filter(codes == code), *match.span(group)))
            positions[codes == code] = own + len(found)
            found += texts
    return positions, found


def read_stamps(cells: pa.Array, where: Where, dayfirst: bool | None, usual: bool | None = None) -> Stamps:
    """`usual` stands for `dayfirst` where the dates could be read both ways."""
    positions, texts = _part(cells, stamp_shape, "date")
    fields = [" ".join(each if each.isdigit() else f"m{_month(each)}" for each in _FIELD.findall(day)) for day in texts]
    readings, parsed = {}, cache(partial(_parsed, fields))
    for first in _ORDERS if dayfirst is None else ["day" if dayfirst else "month"]:
        dates = np.full(len(texts), np.datetime64("NaT", "us"))
        for form in (*_FORMATS, *_ORDERS[first]):
            if np.isnat(dates[1:]).any():
                dates = np.fmin(dates, parsed(form))
        readings[first] = dates[positions]
    # Dates with dots have the day first wherever that fits.
    usual = usual if re.search(r"(?m)^\d\d?[-/]", "\n".join(texts)) else True
    return read_clocks(_settled(readings, cells, where, usual), cells, where, stamp_shape)


def _settled(readings: dict[str, np.ndarray], cells: pa.Array, where: Where, usual: bool | None) -> np.ndarray:
    """The dates, of those that come with the day, the month or the year first."""
    valid = {first: dates for first, dates in readings.items() if not np.isnat(dates).any()}
    by_year = valid.pop("year", None)
    # With two digits for the year, the wrong reading leaps a year a day.
    if by_year is not None and all(np.ptp(by_year) * 10 < np.ptp(each) for each in valid.values()):
        return by_year
    if not valid:
        row = int(min(map(np.isnat, readings.values()), key=np.sum).argmax())
        if any(not np.isnat(dates[row]) for first, dates in readings.items() if first != "year"):
            raise InputError(
                f"{where(row)}: {str(cells[row])!r} has day and month in the other order than other lines. A "
                "spreadsheet may have swapped some: download the file again, and do not save it in between."
            )
        raise no_stamp(where(row), cells[row])
    if len(valid) == 2 and usual is None and (differ := valid["day"] != valid["month"]).any():
        row = int(differ.argmax())
        one, other = (dates[row].item() for dates in valid.values())
        raise InputError(
            f"{where(row)}: {str(cells[row])!r} is ambiguous, and no line tells whether the day or the month is first.",
            f"dayfirst=True for {one.day} {one:%B %Y}, or dayfirst=False for {other.day} {other:%B %Y}",
        )
    return valid.get("day" if usual else "month", next(iter(valid.values())))


def read_clocks(dates: np.ndarray, cells: pa.Array, where: Where, matcher: Matcher = _clock_shape) -> Stamps:
    """The dates, with each cell's time of day and zone."""
    positions, texts = _part(cells, matcher, "time")
    matches = [_match(_TIMES, text or "0") for text in texts]
    zones = {match["zone"].upper() for match in matches if match and match["zone"]}
    seconds, offsets, again = np.array([_time_of_day(match, zones) for match in matches]).T
    # In 00:00-01:00, 01:00-02:00 and so on, what looks like an offset is the interval's end.
    if np.ptp(offsets[1:]) > 0 and np.ptp((offsets + seconds / 60)[1:] % 1440) == 0:
        offsets *= np.nan
    check_stamps((~(seconds < 86460) | (np.abs(offsets) > 14 * 60))[positions], cells, where)
    clocks = np.round(np.nan_to_num(seconds) * 1e6).astype("m8[us]")
    doubtful = next((zone for zone in zones if np.isnan(offset_of(zone, zones))), "")
    return Stamps(dates, clocks[positions], offsets[positions], again[positions] > 0, doubtful)


def _time_of_day(match: re.Match[str] | None, zones: Collection[str]) -> tuple[float, float, bool]:
    """Seconds since midnight, minutes ahead of UTC, and whether it is marked as repeated. 24:00 is allowed."""
    if match is None:
        return np.nan, np.nan, False
    parts = match.groupdict("0")
    hour, minute, second = float(parts["hour"]), int(parts["minute"]), float(parts["second"].replace(",", "."))
    if match["half"]:
        hour = np.nan if hour > 12 else hour % 12 + 12 * (match["half"] in "pP")
    offset = offset_of(parts["zone"].upper(), zones)
    if match["sign"]:
        offset = (int(parts["hours"]) * 60 + int(parts["minutes"])) * (1 if match["sign"] == "+" else -1)
    return 3600 * hour + 60 * minute + second if max(minute, second) < 60 else np.nan, offset, bool(match["again"])
