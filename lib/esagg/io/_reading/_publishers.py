"""What some publishers' files mean but do not say, and those that are no plain table."""

import re
from dataclasses import dataclass

from esagg._common import FilePath, check_choice, listing
from esagg.errors import InputError


@dataclass(frozen=True)
class Publisher:
    """
    Attributes:
        columns: Patterns, each of which fits a column's whole name in lower case.
        timezone: Blank where the file names it.
        dayfirst: For dates that could be read both ways.
        ends_up_to: Stamps mark the end of steps of up to so many minutes.
        unused: A pattern for columns that only say the time again, or hold codes.
    """

    name: str
    columns: tuple[str, ...]
    timezone: str = ""
    missing: tuple[float, ...] = ()
    dayfirst: bool | None = None
    ends_up_to: int = 0
    unused: str = "(?!)"


_CENTRAL, _TEXAS, _NEW_YORK, _NEM = "Europe/Berlin", "America/Chicago", "America/New_York", "UTC+10"
_ERCOT_ZONES = "coast|ercot|far.?west|houston|settlement.?point(.?name)?"
_AEMO_TIMES, _AEMO_KEYS = "settlementdate|interval_datetime", "region(id)?|duid|interconnectorid|totaldemand|rrp"
_ENTSO_E_CLOCKS = {
    "cet(/cest)?": _CENTRAL,
    "eet(/eest)?": "Europe/Helsinki",
    "wet(/west)?": "Europe/Lisbon",
    "utc": "UTC",
}
PUBLISHERS = (
    *(
        Publisher("ENTSO-E", columns, zone, dayfirst=True)
        for name, zone in _ENTSO_E_CLOCKS.items()
        for columns in ((rf"mtu \(({name})\)",), (rf"time \(({name})\)", r".* \[mw\] - .*"))
    ),
    Publisher("SMARD", ("datum( von)?", ".*(originalauflösungen|berechnete auflösungen)"), _CENTRAL),
    Publisher("SMARD", ("(start )?date", ".*(original|calculated) resolutions"), _CENTRAL),
    Publisher("SMARD", ("datum|date", "anfang|uhrzeit|time of day", r".*\[(€/|euro/)?mwh\]"), _CENTRAL),
    Publisher("DWD", ("stations_id", "mess_datum_woz"), "UTC", missing=(-999,), ends_up_to=60),
    Publisher("DWD", ("stations_id", "mess_datum"), "UTC", missing=(-999,)),
    Publisher("RTE", ("p.{1,2}rim.{1,2}tre|prévision j-1", "date", "heures?"), "Europe/Paris", dayfirst=True),
    Publisher("Elexon", ("settlement.?date", "settlement.?period"), "Europe/London"),
    Publisher("EIA", (r"timestamp \(hour ending\)",), dayfirst=False),
    Publisher("EIA", ("utc time at end of hour",), dayfirst=False, unused="hour number"),
    Publisher("EIA", ("utc time", "local date", "local time"), dayfirst=False, ends_up_to=60, unused="hour"),
    Publisher("EIA", ("period", "respondent|fromba|subba"), "UTC", ends_up_to=60),
    Publisher("ERCOT", ("hour.?end(ing)?|delivery.?hour", _ERCOT_ZONES), _TEXAS, dayfirst=False),
    Publisher("ERCOT", ("oper.?day|delivery.?date|sced.*", "dst.?flag|repeated.?hour.?flag"), _TEXAS, dayfirst=False),
    Publisher("NYISO", ("time stamp", "ptid", "lbmp.*"), _NEW_YORK, dayfirst=False, ends_up_to=15),
    Publisher("NYISO", ("(rt[cd] end )?time stamp", "(zone )?ptid|capitl|fuel category"), _NEW_YORK, dayfirst=False),
    Publisher("NYISO", ("time stamp", "time zone", "name"), dayfirst=False),
    Publisher("PJM", (".*(beginning|ending)[ _](utc|ept)",), dayfirst=False),
    Publisher("AEMO", (_AEMO_TIMES, _AEMO_KEYS), _NEM, ends_up_to=30),
    Publisher("AEMO", ("settlement date", "spot price.*", "scheduled demand.*"), _NEM, dayfirst=True, ends_up_to=30),
    Publisher(
        "TMY3",
        (r"date \(mm/dd/yyyy\)", r"time \(hh:mm\)", "(etr|ghi|dni|dry-bulb) .*"),
        missing=(-9900,),
        ends_up_to=60,
        unused=".* source",
    ),
    Publisher("anyone else", ()),
)
# Of a row of an EPW file: the month, day and hour, the temperature, the irradiance and any wind speed. Nines are gaps.
_EPW_ROW = (
    r"(?m)^ *\d+,([^,\n]*,[^,\n]*,[^,\n]*),(?:[^,\n]*,){2} *(?:99\.90*|([^,\n]*)),"
    r"(?:[^,\n]*,){6} *(?:9999(?:\.0*)?|([^,\n]*))(?:,(?:[^,\n]*,){7} *(?:999(?:\.0*)?|([^,\n]*)))?(?:,.*)?$"
)
TYPICAL_YEAR = 2019


def publisher_of(header: list[str]) -> Publisher:
    names = "\n".join(header).lower()
    return next(each for each in PUBLISHERS if all(re.search(f"(?m)^({one})$", names) for one in each.columns))


def table_of_report(text: str, path: FilePath, name: str | None) -> str:
    """AEMO's reports hold tables. A line is a comment (C), a header (I) or data (D), and then names its table."""
    if not re.match(r'"?[CI]"?([,;\t])[A-Z][A-Z_.]+\1', text):
        return text
    rows = [re.match(r"[ID]([,;\t])(\w*)\1(\w*)\1\d+\1(.*)", line) for line in text.split("\n")]
    tables = sorted({row[3] or row[2] for row in rows if row})
    if not tables or re.search(r'(?m)^(?!"?C"?[,;\t]|[ID]([,;\t])\w*\1\w*\1\d+\1|\s*$)', text):
        return text
    if name is None and len(tables) > 1:
        raise InputError(f"{path} has the tables {listing(tables, 12)}.", f'sheet="{tables[0]}" or another')
    check_choice(f"{path}: sheet", name := name or tables[0], tables)
    return "\n".join(row[4] if row and name == (row[3] or row[2]) else "" for row in rows)


def table_of_epw(text: str, path: FilePath) -> str:
    """An EnergyPlus weather file as a table, line for line. Its hours, 1 to 24, are on standard time."""
    # The zone is counted from the line's end, since a place's name may hold a comma.
    epw = re.match(r"(?i)\s*LOCATION,.*, *([-+.\d]+), *([-+.\d]+),[^,\n]+,*(\n(?: *[^\d ].*\n){1,20}?)(?= *\d+,)", text)
    if not epw or not (is_epw(path) or "DATA PERIODS" in epw[3]):
        if is_epw(path) and re.match(r"(?i)\s*LOCATION|\D*$", text):
            raise InputError(
                f"{path} is no EPW file: its first line must start with LOCATION and end with the time zone and the "
                "elevation, between commas, and hours must follow. Use the file as it was downloaded."
            )
        return text
    # PVGIS states a zone, but its hours are in UTC.
    zone = "UTC" if re.search("Irradiance Time Offset|,unknown,ECMWF/ERA,", epw[0]) else epw[2]
    head = f"Time zone: {zone}; longitude: {epw[1]}" + "\n" * (epw[0].count("\n") - 1)
    years = re.findall(r"(?m)^ *(\d+),", rows := text[epw.end() :])
    year = years[0] if len({*years}) == 1 else TYPICAL_YEAR + (len(years) > 8760)
    rows = re.sub(_EPW_ROW, rf"{year},\1,\2,\3,\4", rows)
    return f"{head}year,month,day,hour,temperature,irradiance,wind_speed\n{rows}"


def is_epw(path: FilePath) -> bool:
    return str(path).lower().endswith(".epw")
