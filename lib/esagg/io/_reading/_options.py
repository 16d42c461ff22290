"""What a user may say about a file where the file does not say it itself."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from esagg._common import check_choice, check_count, checked_number
from esagg.errors import InputError
from esagg.io._reading._zones import zone_named

TABLE_OPTIONS = ("encoding", "delimiter", "decimal", "sheet", "missing", "columns")
_CHOICES = {
    "dayfirst": (True, False),
    "label": ("start", "end"),
    "delimiter": ",;\t| ",
    "decimal": ".,",
    "fill": ("interpolate", "previous", "zero"),
}


@dataclass
class Options:
    """The options of `read_series`, checked, and then what a folder knows of its file.

    Attributes:
        usual_zone: The clock of all the folder's files that do not settle their own.
        convert: Takes the chosen series, and any unit that stands outside each one's heading, before the changes.
        as_scenarios: Whether years that each count their hours are scenarios.
        uneven: Whether the steps have lengths of their own, which the stamps do not show.
    """

    timezone: str | None = None
    dayfirst: bool | None = None
    label: str = "start"
    start: Any = None
    step: Any = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    missing: Any = ()
    columns: Sequence[str] | Mapping[str, str] | None = None
    fill: str | None = None
    span: Any = None
    year: int | None = None
    scale: float = 1.0

    usual_zone: str | None = None
    convert: Callable[[pd.DataFrame, dict[str, str]], pd.DataFrame] | None = None
    as_scenarios: bool = False
    uneven: bool = False

    def __post_init__(self) -> None:
        for name, known in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), known)
        for zone in filter(None, (self.timezone, self.usual_zone)):
            zone_named(zone)
        if self.year is not None:
            check_count("year", self.year, 1700, 2250)
        checked_number("scale", self.scale)
        if not isinstance(self.missing, list | tuple | set):
            self.missing = [self.missing]
        self._convert("encoding", "a".encode, "the name of an encoding, such as 'cp1250'")
        self._convert("columns", _check_names, "a list of names, or a mapping to new ones")
        self._convert("missing", lambda marks: [isinstance(each, str) or float(each) for each in marks], "marks")
        self.start = self._convert("start", _instant, "a time such as '2030-01-31 14:00'")
        self.step = self._convert("step", _duration, "a length of time such as '1h' or '15min'")
        self.span = self._convert("span", _first_and_last, "a first and a last time, such as '2030-01-31'")

    def _convert(self, name: str, conversion: Callable[[Any], Any], kind: str) -> Any:
        value = getattr(self, name)
        try:
            return None if value is None else conversion(value)
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise InputError(f"{name} must be {kind}, not {value!r}.") from error


OPTIONS = [field.name for field in fields(Options)][:15]


def _check_names(columns: Any) -> None:
    names = [*columns, *columns.values()] if isinstance(columns, Mapping) else columns
    if isinstance(names, str) or not names or not all(isinstance(name, str) for name in names):
        raise TypeError


def _instant(value: object) -> pd.Timestamp:
    return pd.Timestamp(dt.datetime.fromisoformat(str(value))).as_unit("ns").as_unit("us")


def _first_and_last(span: Sequence[object]) -> list[pd.Timestamp]:
    """In UTC. A last date without a time stands for its whole day."""
    first, last = (pd.to_datetime(_instant(each), utc=True) for each in span)
    is_day = len(str(span[1])) <= len("2030-01-31")
    return [first, last + pd.Timedelta(days=1, microseconds=-1) if is_day else last]


def _duration(value: object) -> pd.Timedelta:
    """A bare number would be nanoseconds."""
    if not (step := pd.Timedelta(value).as_unit("us")).total_seconds() >= 1:
        raise ValueError
    return step
