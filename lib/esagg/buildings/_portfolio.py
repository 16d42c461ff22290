"""Buildings, their demand and their weather, checked once."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from esagg._common import listing, suggestion
from esagg.buildings._model._economics import TECHNOLOGIES
from esagg.errors import InputError

PV_KW_PER_M2 = 0.2
_SUPPLY_TEMPERATURE = 50.0
_DEFAULTS = {
    "roof_area": np.nan,
    **{f"existing_{technology}": 0.0 for technology in TECHNOLOGIES},
    **dict.fromkeys(("max_battery", "max_heat_pump", "max_heat_store"), np.nan),
    **dict.fromkeys(("import_limit", "export_limit"), np.inf),
    "cooled_area": 0.0,
}
NUMBER_COLUMNS = (*_DEFAULTS, "yearly_heat")
_WEATHER_RANGES = {"temperature": (-90, 60), "irradiance": (0, 1500), "pv_yield": (0, 1.5), "cop": (0.1, 20)}


class Portfolio:
    """Buildings with hourly demand for electricity and heat, in kW, under one weather.

    Args:
        buildings: One row a building, indexed by name. Only `roof_area`, in m² that PV may use, is needed.
            docs/buildings.md lists the other columns.
        electricity: One column a building, over whole days of hours. It leaves out what heat pumps draw.
        heat: The same for heat. None means that no building needs any.
        weather: `temperature` in °C and global horizontal `irradiance` in W/m², for the same hours.
            The columns `pv_yield` (kW per kW) and `cop` replace what would be computed from them.
        timezone: The clock of the tariff.
        provenance: By series, whether it is measured, modelled by its source or synthesised here.
    """

    def __init__(
        self,
        buildings: pd.DataFrame,
        electricity: pd.DataFrame,
        heat: pd.DataFrame | None,
        weather: pd.DataFrame,
        *,
        timezone: str = "UTC",
        provenance: Mapping[str, str] | None = None,
    ) -> None:
        self._buildings = _checked_table(buildings)
        self._time = checked_hours(electricity, "electricity")
        self._electricity = self._checked_demand(electricity, "electricity")
        self._heat = 0 * self._electricity if heat is None else self._checked_demand(heat, "heat")
        self._weather = checked_weather(self._on_time(weather, "weather"))
        self._timezone = checked_zone(timezone)
        self._provenance = dict(provenance or {})

    @property
    def names(self) -> pd.Index:
        return self._buildings.index

    @property
    def buildings(self) -> pd.DataFrame:
        return self._buildings.copy(deep=False)

    @property
    def electricity(self) -> pd.DataFrame:
        return self._electricity.copy(deep=False)

    @property
    def heat(self) -> pd.DataFrame:
        return self._heat.copy(deep=False)

    @property
    def weather(self) -> pd.DataFrame:
        return self._weather.copy(deep=False)

    @property
    def timezone(self) -> str:
        return self._timezone

    @property
    def provenance(self) -> dict[str, str]:
        return dict(self._provenance)

    @property
    def n_days(self) -> int:
        return len(self._time) // 24

    @property
    def pv_yield(self) -> pd.Series:
        """kW for each kW of flat modules: 14 % system losses, and 0.4 % for each K that cells are above 25 °C."""
        if "pv_yield" in self._weather:
            return self._weather["pv_yield"]
        suns = self._weather["irradiance"] / 1000
        cells = self._weather["temperature"] + 30 * suns
        return (0.86 * suns * (1 - 0.004 * (cells - 25))).rename("pv_yield")

    @property
    def cop(self) -> pd.Series:
        """Heat for each unit of electricity in an air-source heat pump (Staffell et al. 2012)."""
        if "cop" in self._weather:
            return self._weather["cop"]
        lift = (_SUPPLY_TEMPERATURE - self._weather["temperature"]).clip(15, 60)
        return (6.81 - 0.121 * lift + 0.00063 * lift**2).rename("cop")

    @property
    def existing(self) -> pd.DataFrame:
        """What is installed, by building and technology, in kW or kWh."""
        return pd.DataFrame({technology: self._buildings[f"existing_{technology}"] for technology in TECHNOLOGIES})

    @property
    def limits(self) -> pd.DataFrame:
        """The most that can be installed, existing capacity included."""
        table, peak = self._buildings, self._heat.max()
        limits = {
            "pv": PV_KW_PER_M2 * table["roof_area"],
            "battery": table["max_battery"].fillna(12 * self._electricity.mean()),
            "heat_pump": table["max_heat_pump"].fillna(peak),
            "heat_store": table["max_heat_store"].fillna(4 * peak),
            "boiler": peak,
        }
        return pd.DataFrame(limits).clip(lower=self.existing)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the arguments changed."""
        parts = ("buildings", "electricity", "heat", "weather", "timezone", "provenance")
        for name in changes.keys() - parts:
            raise InputError(f"A portfolio has no {name!r}. {suggestion(name, parts)}")
        return type(self)(**{part: getattr(self, part) for part in parts} | changes)

    def select(self, names: Any) -> Self:
        """The portfolio of some buildings."""
        chosen = [names] if isinstance(names, str) else list(names)
        for name in chosen:
            if name not in self.names:
                raise InputError(f"There is no building {name!r}. {suggestion(name, self.names)}")
        return self.replace(
            buildings=self._buildings.loc[chosen], electricity=self._electricity[chosen], heat=self._heat[chosen]
        )

    def __repr__(self) -> str:
        electricity, heat = (8760 * demand.mean().sum() / 1e6 for demand in (self._electricity, self._heat))
        return (
            f"Portfolio({len(self.names)} buildings, {self.n_days} days, "
            f"{electricity:.3g} GWh of electricity and {heat:.3g} GWh of heat a year)"
        )

    def _on_time(self, frame: pd.DataFrame, what: str) -> pd.DataFrame:
        time = checked_hours(frame, what)
        if len(time) != len(self._time) or time[0] != self._time[0]:
            raise InputError(
                f"{what} runs from {span(time)}, but electricity from {span(self._time)}. Give both the same hours."
            )
        return frame.set_axis(self._time)

    def _checked_demand(self, frame: pd.DataFrame, what: str) -> pd.DataFrame:
        demand = self._on_time(frame, what).rename(columns=str)
        if len(missing := self.names.difference(demand.columns, sort=False)):
            raise InputError(
                f"{what} has no column for the building {listing(missing)}. Add one, of zeros if it uses none."
            )
        if len(unknown := demand.columns[~demand.columns.isin(self.names) | demand.columns.duplicated()]):
            raise InputError(
                f"{what} has the column {listing(unknown)}, which comes twice or is no building's name. "
                "Drop it, or add a row to the buildings."
            )
        return _within(demand[self.names], what, 0, np.inf, "Demand is before PV, so it is never negative.")


def span(time: pd.DatetimeIndex) -> str:
    return f"{time[0]:%Y-%m-%d %H:%M} to {time[-1]:%Y-%m-%d %H:%M} UTC"


def checked_zone(timezone: str) -> str:
    try:
        return ZoneInfo(timezone).key
    except (ZoneInfoNotFoundError, TypeError, ValueError, OSError) as error:
        raise InputError(f"timezone: {timezone!r} is not known. Use a name such as 'Europe/Paris'.") from error


def checked_hours(frame: pd.DataFrame, what: str) -> pd.DatetimeIndex:
    """The frame's index in UTC, if it is whole days of consecutive hours."""
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex) or not len(frame):
        raise InputError(f"{what} must be a DataFrame with one row an hour, indexed by time stamps.")
    time = (frame.index.tz_convert("UTC") if frame.index.tz else frame.index.tz_localize("UTC")).rename("time")
    uneven = time[1:] - time[:-1] != pd.Timedelta(hours=1)
    if uneven.any():
        at = int(np.argmax(uneven))
        raise InputError(
            f"{what} must be hourly, but {time[at]} is followed by {time[at + 1]}. Fill in missing rows, "
            "and give the timezone of stamps in local time.",
            'fill="interpolate"',
            advise=False,
        )
    if len(time) % 24:
        raise InputError(f"{what} has {len(time)} hours, which are no whole days. Drop the last {len(time) % 24}.")
    return time


def checked_weather(weather: pd.DataFrame) -> pd.DataFrame:
    for name in ("temperature", "irradiance"):
        if name not in weather:
            raise InputError(f"weather has no column {name!r}, only {listing(weather.columns)}. Add or rename one.")
    advice = "Temperature is in °C, irradiance in W/m² and pv_yield in kW per kW."
    known = {name: ends for name, ends in _WEATHER_RANGES.items() if name in weather}
    return pd.concat([_within(weather[[name]], "weather", *ends, advice) for name, ends in known.items()], axis=1)


def _within(frame: pd.DataFrame, what: str, least: float, most: float, advice: str) -> pd.DataFrame:
    words = [name for name, dtype in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(dtype)]
    if words:
        raise InputError(f"{what}: the column {listing(words)} does not hold numbers.")
    values = frame.to_numpy(float, na_value=np.nan)
    wrong = ~(np.isfinite(values) & (values >= least) & (values <= most))
    if wrong.any():
        hour, column = np.argwhere(wrong)[0]
        value, where = values[hour, column], f"{what}: {frame.columns[column]!r}"
        if np.isnan(value):
            raise InputError(
                f"{where} has no value at {frame.index[hour]}. Fill the gaps first.", 'fill="interpolate"', advise=False
            )
        raise InputError(f"{where} is {value:g} at {frame.index[hour]}. {advice}")
    return pd.DataFrame(values, frame.index, frame.columns)


def _checked_table(buildings: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(buildings, pd.DataFrame) or not len(buildings):
        raise InputError("buildings must be a table with one row a building, and at least one.")
    table = buildings.set_index("name") if "name" in buildings else buildings.copy()
    table.index = pd.Index(table.index.map(str), name="building")
    if table.index.has_duplicates or "" in table.index:
        wrong = table.index[table.index.duplicated() | (table.index == "")]
        raise InputError(f"buildings: the name {listing(wrong)} is blank or comes twice. Give each its own.")
    known = [*NUMBER_COLUMNS, "sharing_group"]
    for column in table.columns.difference(known):
        if near := get_close_matches(str(column).lower(), [name for name in known if name not in table], 1, 0.85):
            raise InputError(f"buildings: the column {column!r} is not known. Did you mean {near[0]!r}?")
    if "roof_area" not in table:
        raise InputError("buildings has no column 'roof_area'. Add the m² that PV may use, with 0 for none.")
    for column, default in _DEFAULTS.items():
        table[column] = amounts(table, column).fillna(default) if column in table else default
    if "yearly_heat" in table:
        table["yearly_heat"] = amounts(table, "yearly_heat")
    if table["roof_area"].isna().any():
        blank = table.index[table["roof_area"].isna()]
        raise InputError(f"buildings: roof_area is blank for {listing(blank)}. Write 0 where there is no roof.")
    groups = table.get("sharing_group", pd.Series("", table.index))
    table["sharing_group"] = groups.map(lambda group: "" if pd.isna(group) else str(group))
    return table


def amounts(table: pd.DataFrame, column: str) -> pd.Series:
    """A column as numbers from 0, with NaN for blanks."""
    cells = table[column]
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    sound = (numbers >= 0) & (np.isfinite(numbers) | column.endswith("_limit"))
    wrong = ~sound & cells.notna() & (cells != "")
    if wrong.any():
        name = wrong.idxmax()
        raise InputError(
            f"buildings: {column} of {name!r} is {str(cells[wrong].iloc[0])!r}. It must be a number from 0, "
            "with a decimal point and no unit."
        )
    return numbers
