"""Files that say which clock they keep, in their publishers' layouts. The values are made up.

Each layout is written from known UTC times with the standard library's zones, and must give those times back.
"""

import datetime as dt
import logging
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import esagg
from esagg.cli import main

NEW_YORK, CHICAGO, PACIFIC = map(ZoneInfo, ("America/New_York", "America/Chicago", "America/Los_Angeles"))
US = "%m/%d/%Y"


def fixed(hours):
    return dt.timezone(dt.timedelta(hours=hours))


def hour_ending(start, zone):
    """The local day, the hour from 1 to 24, and whether it is the day's second of that number."""
    local = start.astimezone(zone)
    return f"{local:{US}}", local.hour + 1, local.fold


def dashboard(end, zone):
    local = end.astimezone(zone)
    half = "a.m." if local.hour < 12 else "p.m."
    return f'X,"{local.month}/{local.day}/{local.year} {local:%I}'.replace(" 0", " ") + f' {half} {local:%Z}"'


def ercot(form):
    return lambda start, _: form.format(*(at := hour_ending(start, CHICAGO)), flag="NY"[at[2]], mark=" DST" * at[2])


def quarter(start, _):
    day, hour, again = hour_ending(start, CHICAGO)
    return f"{day},{hour},{start.minute // 15 + 1},{'NY'[again]},HB_X"


# The lines above the rows, the minutes in a step, and a row's cells before its value, from its start and end.
LAYOUTS = {
    "EIA dashboard": ('"Region Code","Timestamp (Hour Ending)",v', 60, lambda _, end: dashboard(end, PACIFIC)),
    "EIA dashboard, central": ('"Region Code","Timestamp (Hour Ending)",v', 60, lambda _, end: dashboard(end, CHICAGO)),
    "EIA balance": (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,v",
        60,
        lambda start, end: (
            "X,{},{},".format(*hour_ending(start, CHICAGO))
            + f"{end.astimezone(CHICAGO):{US} %I:%M:%S %p},{end:{US} %I:%M:%S %p}"
        ),
    ),
    "EIA workbook": (
        "BA,UTC time,Local date,Hour,Local time,Time zone,v",
        60,
        lambda start, end: f"X,{end:%F %T},{start.astimezone(PACIFIC):%F},1,{end.astimezone(PACIFIC):%F %T},Pacific",
    ),
    "EIA API": ("period,respondent,v", 60, lambda _, end: f"{end:%FT%H},X"),
    "ERCOT native load": ("Hour Ending,COAST", 60, ercot("{} {:02d}:00{mark}")),
    "ERCOT by day": ("OperDay,HourEnding,DSTFlag,v", 60, ercot("{},{:02d}:00,{flag}")),
    "ERCOT numbered": ("DELIVERY_DATE,HOUR_ENDING,DSTFlag,v", 60, ercot("{},{},{flag}")),
    "ERCOT quarters": ("Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Point,v", 15, quarter),
    "NYISO load": (
        '"Time Stamp","Time Zone","Name",v',
        5,
        lambda start, _: f'"{start.astimezone(NEW_YORK):{US} %T}","{start.astimezone(NEW_YORK):%Z}","WEST"',
    ),
    "NYISO day ahead": (
        "Time Stamp,PTID,LBMP ($/MWHr)",
        60,
        lambda start, _: f"{start.astimezone(NEW_YORK):{US} %R},1",
    ),
    "NYISO real time": ("Time Stamp,PTID,LBMP ($/MWHr)", 5, lambda _, end: f"{end.astimezone(NEW_YORK):{US} %T},1"),
    "PJM": (
        "datetime_beginning_ept,datetime_beginning_utc,zone,v",
        60,
        lambda start, _: f"{start.astimezone(NEW_YORK):{US} %I:%M:%S %p},{start:{US} %I:%M:%S %p},AE",
    ),
    "PJM, local ends": ("Datetime Ending EPT,v", 60, lambda _, end: f"{end.astimezone(NEW_YORK):{US} %R}"),
    "AEMO": ("REGION,SETTLEMENTDATE,v", 5, lambda _, end: f"X1,{end.astimezone(fixed(10)):%Y/%m/%d %T}"),
    "AEMO report": (
        "C,NEMP.WORLD,DEMAND,AEMO,PUBLIC,2031/01/01,00:00:07\nI,OPERATIONAL_DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,v",
        30,
        lambda _, end: f'D,OPERATIONAL_DEMAND,ACTUAL,3,X1,"{end.astimezone(fixed(10)):%Y/%m/%d %T}"',
    ),
    "TMY3": (
        '999999,"A, B",XX,-9.0,61.000,-150.000,20\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)',
        60,
        lambda start, _: "{},{:02d}:00".format(*hour_ending(start, fixed(-9))),
    ),
    "local start, UTC end": (
        "start,end_utc,v",
        30,
        lambda start, end: f"{start.astimezone(CHICAGO):%F %R},{end:%F %R}",
    ),
    "local beside Z": ("local,timestamp,v", 60, lambda start, _: f"{start.astimezone(CHICAGO):%F %R},{start:%FT%RZ}"),
    "local beside epoch": (
        "unix,time,v",
        60,
        lambda start, _: f"{start.timestamp():.0f},{start.astimezone(PACIFIC):%F %R}",
    ),
    "interval end": ("IntervalEnd (UTC+9:30),v", 15, lambda _, end: f"{end.astimezone(fixed(9.5)):%F %R}"),
    "zone in words": ("Time (Central Prevailing Time),v", 60, lambda start, _: f"{start.astimezone(CHICAGO):%F %R}"),
    "column of places": ("time,tz,v", 60, lambda start, _: f"{start.astimezone(PACIFIC):%F %R},America/Los_Angeles"),
    "column of offsets": ("time,UTC offset,v", 60, lambda start, _: f"{start.astimezone(PACIFIC):%F %R,%z}"),
    "offset above": ("# UTC offset: -7\ntime,v", 60, lambda start, _: f"{start.astimezone(fixed(-7)):%F %R}"),
    "sentence above": (
        "All times are Eastern Time\nValues are for the hour ending\ntime,v",
        60,
        lambda _, end: f"{end.astimezone(NEW_YORK):%F %R}",
    ),
    "zone in the title": ("Load (UTC+8)\ntime,v", 60, lambda start, _: f"{start.astimezone(fixed(8)):%F %R}"),
    "marked hour": (
        "Time zone: ET\nDate,Hr_End,v",
        60,
        lambda start, _: "{},{:02d}{}".format(
            f"{start.astimezone(NEW_YORK):%F}", hour_ending(start, NEW_YORK)[1], "X" * start.astimezone(NEW_YORK).fold
        ),
    ),
}


def written(path, layout, first, hours):
    head, minutes, cells = LAYOUTS[layout]
    step = dt.timedelta(minutes=minutes)
    starts = [dt.datetime.fromisoformat(f"{first}Z") + number * step for number in range(hours * 60 // minutes)]
    path.write_text("\n".join([head, *(f"{cells(at, at + step)},{value}.5" for value, at in enumerate(starts)), ""]))
    return starts


@pytest.mark.parametrize("first", ["2022-03-12 06:00", "2022-11-05 05:00", "2022-01-02 06:00", "2022-07-03 05:00"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_times_in_winter_in_summer_and_across_both_changes(tmp_path, layout, first):
    starts = written(tmp_path / "load.csv", layout, first, 72)
    frame = esagg.read_series(tmp_path / "load.csv")
    assert frame.index.tolist() == starts
    assert frame.iloc[:, -1].tolist() == [value + 0.5 for value in range(len(starts))]
    assert frame.attrs["notes"][0].startswith("Times were read in")
    assert frame.shape[1] == 1 + layout.startswith(("NYISO day", "NYISO real"))


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "load.csv").write_text(text)
        return esagg.read_series(tmp_path / "load.csv", **options)

    return read_text


def test_a_flag_tells_the_repeated_hour_in_any_order(read):
    hours = [("02:00", "Y", 2), ("01:00", "N", 0), ("02:00", "N", 1), ("03:00", "N", 3)]
    frame = read("OperDay,HourEnding,DSTFlag,v\n" + "".join("11/06/2022,{},{},{}\n".format(*row) for row in hours))
    assert frame["v"].to_dict() == {pd.Timestamp("2022-11-06 05:00Z") + pd.Timedelta(hours=n): n for n in range(4)}


def test_ends_of_steps_that_get_shorter_on_the_way(read):
    starts = pd.date_range("2021-09-30", periods=8, freq="30min", tz="UTC")
    starts = starts.append(pd.date_range("2021-09-30 04:00", periods=13, freq="5min", tz="UTC"))
    rows = "".join(f"X1,{end + pd.Timedelta(hours=10):%Y/%m/%d %T},1\n" for end in starts[1:])
    with pytest.warns(UserWarning, match="8 are longer"):
        assert read(f"REGION,SETTLEMENTDATE,v\n{rows}").index.equals(starts[:-1])


@pytest.mark.parametrize(
    ("text", "option", "first"),
    [
        ("time,v\n2030-01-01 08:00 CST,1\n", {"timezone": "Asia/Shanghai"}, "2030-01-01 00:00"),
        ("Time (IST),v\n2030-01-01 05:30,1\n", {"timezone": "UTC+5:30"}, "2030-01-01 00:00"),
        ("time,Time Zone,v\n2030-07-01 08:00,CST,1\n", {"timezone": "UTC-6"}, "2030-07-01 14:00"),
        ("time,Time Zone,v\n2030-01-01 08:00,ours,1\n", {"timezone": "UTC+8"}, "2030-01-01 00:00"),
        ("Time (AEST),v\n2030-01-01 10:00,1\n", {"timezone": "UTC+10"}, "2030-01-01 00:00"),
        ("REGION,SETTLEMENTDATE,v\nX1,2030/01/01 10:05:00,1\n", {"step": "5min"}, "2030-01-01 00:00"),
        (
            "I,A_B,ONE,1,time,v\nD,A_B,ONE,1,2030-01-01,1\nI,A_B,TWO,1,w\nD,A_B,TWO,1,5\n",
            {"sheet": "ONE"},
            "2030-01-01",
        ),
    ],
)
def test_two_readings_are_refused_with_the_option_that_decides(read, text, option, first):
    with pytest.raises(esagg.InputError, match=f"{next(iter(option))}="):
        read(text)
    assert read(text, **option).index.tolist() == [pd.Timestamp(first, tz="UTC")]


def test_tmy3_without_a_readable_offset_is_not_taken_for_utc_in_silence(tmp_path):
    rows = "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)\n01/13/1990,01:00,0\n01/13/1990,02:00,1\n"
    (path := tmp_path / "tmy.csv").write_text('999999,"X",XX,(5.0),36,-80,200\n' + rows, "utf-8")
    with pytest.raises(esagg.InputError, match="local time is not named"):
        esagg.read_series(path)
    path.write_text('999999,"X",XX,−5.0,36,−80,200\n' + rows, "utf-8")
    assert esagg.read_series(path).index[0] == pd.Timestamp("1990-01-13 05:00", tz="UTC")


@pytest.mark.parametrize(
    "head",
    [
        "Exported 2031-05-01 10:00 (UTC+1)\ntime",
        "Load (WEST)\ntime",
        "Load in Portugal (PT)\ntime",
        "weekend",
        "Measurement Time",
    ],
)
def test_what_only_looks_like_a_clock_is_none(read, head):
    assert read(f"{head},v\n2030-07-01 00:00,1\n2030-07-01 01:00,2\n").index[0] == pd.Timestamp("2030-07-01", tz="UTC")


def test_a_command_says_which_clock_it_took(tmp_path, capsys):
    written(tmp_path / "demand.csv", "interval end", "2022-01-02 06:00", 48)
    (tmp_path / "generators.csv").write_text("name,region,technology,capital_cost\ng,v,gas,1\n")
    assert main(["reduce", str(tmp_path), "--days", "1", "--out", str(tmp_path / "small")]) == 0
    assert "in UTC+9:30, since the column's name says so, and stamps as the ends" in capsys.readouterr().err
    assert not logging.getLogger("esagg").handlers


@pytest.mark.parametrize("zone", ["UTC", "America/Chicago", "Asia/Tokyo"])
def test_a_leap_year_without_its_day_is_named_and_can_be_moved(tmp_path, zone):
    stamps = pd.date_range("2020-02-28", periods=72, freq="h")
    pd.DataFrame({"a": np.arange(48.0)}, stamps[stamps.day != 29].rename("time")).to_csv(tmp_path / "demand.csv")
    (tmp_path / "generators.csv").write_text("name,region,technology,capital_cost\ng,a,gas,1\n")
    (tmp_path / "system.toml").write_text(f'[reading]\ntimezone = "{zone}"\n')
    with pytest.raises(esagg.InputError, match=r"29 February 2020.*year=2030"):
        esagg.read_system(tmp_path)
    (tmp_path / "system.toml").write_text(f'[reading]\ntimezone = "{zone}"\nyear = 2030\n')
    system = esagg.read_system(tmp_path)
    assert system.timeline.index[0] == pd.Timestamp("2030-02-28", tz=zone).tz_convert(None)
    assert system.demand.to_numpy().ravel().tolist() == list(range(48))
