"""Temperature and irradiance, from an EnergyPlus weather file or a table."""

import re
from dataclasses import replace
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from esagg._common import FilePath, listing
from esagg.buildings import span
from esagg.errors import InputError
from esagg.io._reading._options import Options
from esagg.io._reading._publishers import TYPICAL_YEAR, is_epw
from esagg.io._reading._series import SeriesFile, read_file, refuse_sentinels
from esagg.io._reading._times import ONE_YEAR

_HEADINGS = {
    "temperature": r"temp|\bt2m\b|dry.?bulb",
    "irradiance": r"\bghi\b|irr?ad|global|^g\(h\)|^shortwave_radiation\b|allsky_sfc_sw_dwn",
}
# Other quantities, and other units than °C and W/m².
_OTHER_HEADINGS = (
    r"dew|wet|soil|cell|module|direct|diffuse|normal|tilt|plane|poa|uncert|illum"
    r"|[\W_](deg|°)?([fk]|fahrenheit|kelvin)\W?$|[km]w|j/c?m|btu"
)
# One that stands behind its name, and has a sign in place of W or E.
_LONGITUDE = r"(?i)(?<!/)longitude[ a-z():]*?(-?\d+\.?\d*)(?![\d.]* ?°? ?[EW]\b)"
# Hours. Clouds, and values that stand for an instant and not for their hour, move the middle of the day by less.
_MOST_FROM_NOON = 0.9


def read_weather(path: FilePath, time: pd.DatetimeIndex | None = None, **options: Any) -> pd.DataFrame:
    """Hourly `temperature` (°C) and global horizontal `irradiance` (W/m²) on a UTC index, from EPW or a table.

    Args:
        time: The hours wanted. A table must hold them. An EPW file or another typical year is laid on them by date
            and hour; by default on 2019.
        options: Those of `esagg.read_series`.
    """
    return weather_of(path, time, Options(**options))


def weather_of(path: FilePath, time: pd.DatetimeIndex | None, options: Options) -> pd.DataFrame:
    # Only the columns that are used are checked for -999 and the like.
    is_typical, options = is_epw(path), replace(options, missing=[*options.missing, ""])
    try:
        file = read_hourly(path, options)
    except InputError as error:
        if error.option != ONE_YEAR:
            raise
        file, is_typical = read_hourly(path, replace(options, year=TYPICAL_YEAR)), True
    table = file.runs[None].rename(columns=str.lower)
    weather = table.rename(columns={_heading(name, table.columns, path): name for name in _HEADINGS})
    refuse_sentinels(weather := weather.filter([*_HEADINGS, "pv_yield", "cop"]), path)
    if (longitude := re.search(_LONGITUDE, file.title)) and not options.timezone:
        _check_noon(weather["irradiance"], float(longitude[1]), path)
    if is_typical:
        year = pd.date_range(str(TYPICAL_YEAR), periods=8760, freq="h", name="time")
        return _laid_on(pd.to_datetime(year if time is None else time, utc=True), weather, path)
    time = pd.to_datetime(weather.index if time is None else time, utc=True)
    if time[0] < weather.index[0] or time[-1] > weather.index[-1]:
        raise InputError(
            f"{path} runs from {span(weather.index)}, but the demand from {span(time)}. "
            "Give the weather of those hours, or a typical year as an EPW file."
        )
    return weather.reindex(time)


def read_hourly(path: FilePath, options: Options) -> SeriesFile:
    """With steps shorter than an hour averaged."""
    file = read_file(path, options)
    if options.step is None and file.runs[None].index.diff().median() < pd.Timedelta(hours=1):
        return read_file(path, replace(options, step="1h"))
    return file


def _heading(name: str, columns: pd.Index, path: FilePath) -> str:
    found = [name] if name in columns else [each for each in columns if re.search(_HEADINGS[name], each)]
    found = [each for each in found if not re.search(_OTHER_HEADINGS, each)]
    if len(found) != 1:
        raise InputError(
            f"{path} has {'more than one' if found else 'no'} column for {name} among {listing(columns)}. "
            f"It must be in {'°C, in the air' if name == 'temperature' else 'W/m², horizontal'}. Name it {name!r}."
        )
    return found[0]


def _check_noon(irradiance: pd.Series, longitude: float, path: FilePath) -> None:
    """Over weeks with dark nights, sunlight is centred on the place's noon, unless the file's clock is wrong."""
    hours_from_noon = irradiance.index.hour + 0.5 - (12 - longitude / 15)
    late = np.angle(np.nansum(irradiance * np.exp(2j * np.pi * hours_from_noon / 24))) * 24 / (2 * np.pi)
    if len(irradiance) >= 28 * 24 and 0.25 < (irradiance == 0).mean() < 1 and abs(late) > _MOST_FROM_NOON:
        raise InputError(
            f"{path}: its sun is highest {late:+.1f} h from noon at longitude {longitude:g}, so its clock is wrong.",
            'timezone="UTC+1" or whichever is its true clock',
        )


def _laid_on(time: pd.DatetimeIndex, weather: pd.DataFrame, path: FilePath) -> pd.DataFrame:
    """By date and nearest hour. The hours that a zone puts beyond one end of the year come in at the other."""
    form = "%m-%d %H:00"
    hours = weather.groupby((weather.index + pd.Timedelta(minutes=30)).strftime(form)).mean()
    wanted = time.strftime(form)
    if (lacking := wanted.str.startswith("02-29") & ~wanted.isin(hours.index)).any():
        warn(f"{path} has no 29 February, so 28 February stands in for it.", stacklevel=4)
        wanted = wanted.where(~lacking, wanted.str.replace("02-29", "02-28"))
    for hour in wanted.difference(hours.dropna().index):
        raise InputError(f"{path} has no row for {hour} UTC, or a value is missing in it. Give a whole year.")
    return hours.loc[wanted].set_axis(time)
