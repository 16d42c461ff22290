"""Time series from a file."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from esagg.errors import InputError
from esagg.io._csv import read_cells
from esagg.io._files import FilePath

_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "-")
_ISO_DATE = r"\d{4}[-/]\d\d?[-/]\d\d?"
_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"


def read_series(path: FilePath, timezone: str | None = None) -> pd.DataFrame:
    """Floats on a UTC index, with NaN where a value is missing.

    The file has a header, time stamps with the year first in its first column, and one column a series.

    Args:
        timezone: The zone of stamps that carry no offset, such as "Europe/Berlin". By default they are UTC.
    """
    return series_from_cells(read_cells(path), path, timezone)


def series_from_cells(cells: pd.DataFrame, path: FilePath, timezone: str | None = None) -> pd.DataFrame:
    if cells.empty:
        raise InputError(f"{path} has a header but no rows.")
    if pd.Series(cells.columns[:1]).str.match(_ISO_DATE).all():
        raise InputError(f"{path} has no header. Add a first line that names the time column and each series.")
    index = _stamps(cells.iloc[:, 0].astype(str), path, timezone)
    return pd.DataFrame({name: _numbers(cells[name], path) for name in cells.columns[1:]}, index)


def _numbers(cells: pd.Series, path: FilePath) -> np.ndarray:
    try:
        return cells.to_numpy().astype(float)
    except ValueError:
        missing = cells.str.lower().isin(_MISSING)
    unreadable = pd.to_numeric(cells, errors="coerce").isna() & ~missing
    if unreadable.any():
        line = unreadable.idxmax()
        raise InputError(
            f"{path}, line {line}: {cells[line]!r} in the column {cells.name!r} is no number. "
            "Write numbers with a decimal point, and without units or thousands separators."
        )
    return cells.mask(missing, "nan").to_numpy().astype(float)


def _stamps(cells: pd.Series, path: FilePath, timezone: str | None) -> pd.DatetimeIndex:
    stamps = pd.to_datetime(cells.where(cells.str.match(_ISO_DATE)), format="ISO8601", utc=True, errors="coerce")
    if stamps.isna().any():
        line = stamps.isna().idxmax()
        raise InputError(
            f"{path}, line {line}: {cells[line]!r} is no time stamp. The first column needs the form 2030-01-31 14:00."
        )
    index = pd.DatetimeIndex(stamps, name="time")
    has_offset = cells.str.contains(_OFFSET)
    if has_offset.any() and not has_offset.all():
        raise InputError(f"{path}, line {has_offset.idxmin()}: this stamp has no UTC offset, while others have one.")
    if timezone is None or has_offset.all():
        return index
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f"timezone: {timezone!r} is not known. Use a name such as 'Europe/Berlin'.") from error
    try:
        return index.tz_localize(None).tz_localize(zone, ambiguous="infer").tz_convert("UTC")
    except ValueError as error:
        raise InputError(f"{path}: the stamps do not follow the clock of {timezone}: {error}") from error
