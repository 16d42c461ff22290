"""Series in the forms that people save them in. Each is read right, or refused with the way out."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import esagg
from esagg.io._reading import _limits

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read_text(text, code="utf-8", **options):
        (tmp_path / "load.csv").write_bytes(text if isinstance(text, bytes) else text.encode(code))
        return esagg.read_series(tmp_path / "load.csv", **options)

    return read_text


def hours(start, count, step="h"):
    return pd.date_range(start, periods=count, freq=step, tz="UTC")


def rows(stamps, header="time;load"):
    return header + "\n" + "".join(f"{stamp};{number}\n" for number, stamp in enumerate(stamps))


def check(frame, index, **columns):
    assert frame.index.tolist() == list(index)
    np.testing.assert_equal(frame.to_dict("list"), columns or {"load": list(range(len(index)))})


@pytest.mark.parametrize(
    "stamp",
    [
        *(
            "2030-03-25 14:00",
            "2030-03-25T14:00:00.000000000Z",
            "2030/3/25 14:00",
            "2030.03.25. 14:00",
            "25.3.30 14:00",
        ),
        *("25.03.2030 14:00:00", "25.03.2030, 14:00 Uhr", "25.03.2030 14.00", "25/03/2030 14h00", "25-03-2030 14:00"),
        *("3/25/2030 2:00 PM", "03/25/30 2 p.m.", "3/25/2030 2:00:00\u202fpm", "25-Mar-30 14:00", "25MAR2030:14:00:00"),
        *("25. März 2030 14:00", "25 mars 2030 14:00", "25 de marzo de 2030 14:00", "25 mrt. 2030 14:00"),
        *("March 25, 2030 2:00 PM", "Monday, March 25th, 2030 at 2:00 PM", "Mon, 25 Mar 2030 14:00:00 GMT"),
        *("2030032514", "203003251400", "20300325140000", "20300325T140000Z", "20300325:1400", "2030年3月25日 14:00"),
        *("2030-03-25 15:00+01:00", "2030-03-25T15:00+0100", "2030-03-25 09:00 -05", "2030-03-25 15:00 CET"),
        *(
            "2030-03-25 19:30 UTC+5:30",
            "2030-03-25T15:00+01:00[Europe/Paris]",
            "'2030-03-25 14:00",
            "Mo 25.03.2030 14:00",
        ),
        *("25.03.2030 14:00 - 25.03.2030 15:00", "2030-03-25 14:00 – 15:00", "2030-03-25T14:00Z/2030-03-25T15:00Z"),
        *("1900677600", "1900677600000", "47567.58333", "47567,5833333"),
    ],
)
def test_the_usual_spellings_of_a_time(read, stamp):
    check(read(rows([stamp])), hours("2030-03-25 14:00", 1))


@pytest.mark.parametrize(
    ("header", "stamps", "first", "step"),
    [
        ("Datum;Uhrzeit", ["31.12.2030;23:00", "31.12.2030;24:00", "01.01.2031;01:00"], "2030-12-31 23:00", "h"),
        ("Time;Date", ["11:00 PM;12/31/2030", "12:00 AM;1/1/2031"], "2030-12-31 23:00", "h"),
        ("date;from;to", ["2030-01-01;00:00;00:15", "2030-01-01;00:15;00:30"], "2030-01-01", "15min"),
        ("date;Hours", ["13-01-2030;22\xa0-\xa023", "13-01-2030;23 - 00"], "2030-01-13 22:00", "h"),
        ("date;MTU", ["2030-01-01;00:00-01:00", "2030-01-01;01:00-02:00"], "2030-01-01", "h"),
        ("time", ["2030-01-01 22:00-23:00", "2030-01-01 23:00-00:00"], "2030-01-01 22:00", "h"),
        ("time", ["2030-01-01 01:00-01:00", "2030-01-01 02:00-01:00"], "2030-01-01 02:00", "h"),
        ("date;time", [f"2030-01-01;{hour:02d}:00" for hour in range(1, 25)], "2030-01-01", "h"),
        ("Data;Ora", [f"20300101;{hour}" for hour in range(1, 25)], "2030-01-01", "h"),
        ("date;hour", [f"2030-01-01;{hour}" for hour in range(3)], "2030-01-01", "h"),
        ("date;Settlement Period", [f"2030-01-01;{number}" for number in range(1, 49)], "2030-01-01", "30min"),
        ("date;time", ["20300101;0000", "20300101;0030", "20300101;0100"], "2030-01-01", "30min"),
        ("Year;Month;Day;Hour;Minute", ["2030;1;2;0;30", "2030;1;2;1;30"], "2030-01-02 00:30", "h"),
        ("YEAR;MO;DY;HR", ["2030;1;2;0", "2030;1;2;1"], "2030-01-02", "h"),
        ("hour", range(1, 49), "2030-01-01", "h"),
        ("Stunde", range(48), "2030-01-01", "h"),
        ("", range(8784), "2032-01-01", "h"),
        ("t", [f"t{number:04d}" for number in range(1, 8761)], "2030-01-01", "h"),
        (";time", ["0;2030-01-01 00:00", "1;2030-01-01 01:00"], "2030-01-01", "h"),
        ("local;utc", ["2030-01-01 01:00;2030-01-01 00:00", "2030-01-01 02:00;2030-01-01 01:00"], "2030-01-01", "h"),
        ("Zeit (UTC+1)", ["2030-07-01 01:00", "2030-07-01 02:00"], "2030-07-01", "h"),
        ("Time (CET/CEST)", ["2030-07-01 02:00", "2030-07-01 03:00"], "2030-07-01", "h"),
        ("# Time zone: Europe/Athens\ntime", ["2030-07-01 03:00", "2030-07-01 04:00"], "2030-07-01", "h"),
        ("time (CET)", ["2030-03-31 01:00", "2030-03-31 02:00", "2030-03-31 03:00"], "2030-03-31", "h"),
        ("time (CET)", ["2030-03-31 00:00", "2030-03-31 01:00", "2030-03-31 03:00"], "2030-03-30 23:00", "h"),
        (
            "lat,lon,utc_offset_seconds\n1,2,7200\n\ntime".replace(",", ";"),
            ["2030-07-01T02:00", "2030-07-01T03:00"],
            "2030-07-01",
            "h",
        ),
        ("Updated (UTC);end;start", ["2031-01-01;2030-01-01 01:00;2030-01-01 00:00"], "2030-01-01", "h"),
        ("Scenario;high;2030\ntime", ["2030-01-01", "2030-01-02"], "2030-01-01", "D"),
        ("date;sunrise", ["2030-01-01;08:15", "2030-01-02;08:14"], "2030-01-01", "D"),
        ("Date;Hour Ending", ["12/31/2030;23:00", "12/31/2030;24:00", "01/01/2031;01:00"], "2030-12-31 22:00", "h"),
        (
            "HourDK;HourUTC",
            ["2030-07-01 02:00;2030-07-01 00:00", "2030-07-01 03:00;2030-07-01 01:00"],
            "2030-07-01",
            "h",
        ),
        ("Data;Godz.", [f"20300101;{hour}" for hour in range(1, 25)], "2030-01-01", "h"),
        ("day;hour", [f"{day};{hour}" for day in (1, 2) for hour in range(1, 25)], "2030-01-01", "h"),
        (";hour", ["0;1", "1;2", "2;3"], "2030-01-01", "h"),
        ("Aika", ["13.1.2030 klo 0.00", "13.1.2030 klo 1.00"], "2030-01-13", "h"),
        ("day", ["30-01-13", "30-01-14", "30-01-15"], "2030-01-13", "D"),
        ("day", ["01.02.2030", "02.02.2030"], "2030-02-01", "D"),
    ],
)
def test_the_usual_columns_of_time(read, header, stamps, first, step):
    check(read(rows(stamps, f"{header};load")), hours(first, len(stamps), step))


BODY = "2030-01-01 00:00,1.5,2\n2030-01-01 01:00,3,4\n"


@pytest.mark.parametrize(
    "text",
    [
        f"Load of two towns, 2030\nExported:,2031-05-01\n\ntime,a,b\n{BODY}\nSource: a portal, 2031\n",
        f"2031-05-01,,\nReport,,\n,,\ntime,a,b\n,MW,[MW]\n{BODY},,\nTotal,4.5,6\n",
        f"# made by hand\n# time,a,b\n{BODY}# end\n",
        f'sep=,\n"time" , "a", "b"\r\n{BODY}\x1a',
        f"time,a,b,,\n{BODY}".replace("\n", "\r"),
        "time,a,b\n2030-01-01 01:00,3,4\n2030-01-01 00:00,1.5,2\n",
        "time,a,b\n2030-01-01 00:00,1.5,2\n\n# second download\n\ufefftime,a,b\n2030-01-01 01:00,3,4",
        ",,,\n,time,a,b\n,2030-01-01 00:00,1.5,2\n,2030-01-01 01:00,3,4\n",
        "a,b,time\n1.5,2,2030-01-01 00:00\n3,4,2030-01-01 01:00\n",
        'time,a,remark,b\n2030-01-01 00:00,1.5,"two\nlines",2\n2030-01-01 01:00,3,5" pipe,4\n'.replace(
            '5" p', 'a 5" p'
        ),
        '"time,a,b"\n"2030-01-01 00:00,1.5,2"\n"2030-01-01 01:00,3,4"\n',
        "time | a | b\n2030-01-01 00:00 | 1,5 | 2\n2030-01-01 01:00 | 3 | 4\n",
        "time              a    b\n2030-01-01 00:00  1.5  2\n2030-01-01 01:00  3    4\n",
        "date time a b\n2030-01-01 00:00 1.5 2\n2030-01-01 01:00 3 4\n",
        "zone,time,MW\na,2030-01-01 00:00,1.5\nb,2030-01-01 00:00,2\na,2030-01-01 01:00,3\nb,2030-01-01 01:00,4\n",
        f"name,a,b\ntime,,\n{BODY}",
    ],
)
def test_the_table_is_found_among_titles_and_notes(read, text):
    check(read(text), hours("2030-01-01", 2), a=[1.5, 3], b=[2, 4])


def test_names_come_from_several_rows_or_from_the_file(read):
    assert read(f",DE,\ntime,pv,pv\n{BODY}".replace("DE,", "DE,FR")).columns.tolist() == ["DE pv", "FR pv"]
    levels = "region,DE,DE,FR\ntech,w,s,w\ntime,,,\n2030-01-01,1,2,3\n"
    assert read(levels).columns.tolist() == ["DE w", "DE s", "FR w"]
    assert read(f"time,1,02\n{BODY}").columns.tolist() == ["1", "02"]
    assert read(f"time,MW,hour\n{BODY}").columns.tolist() == ["MW", "hour"]
    assert read(BODY).columns.tolist() == ["load 1", "load 2"]
    check(read("2030-01-01 00:00;1,5\n2030-01-01 01:00;2,5"), hours("2030-01-01", 2), load=[1.5, 2.5])
    check(read("1,5\n2,6\n", step="1h"), hours("2030-01-01", 2), load=[5, 6])
    with pytest.raises(esagg.InputError, match="two numbers, or one"):
        read("7,5\n6,5\n", start="2030-01-01")
    check(read("7,5\n6,5\n", start="2030-01-01", delimiter=";"), hours("2030-01-01", 2), load=[7.5, 6.5])
    check(read("load\n5\n6\n", start="2031-01-01", step="2h"), hours("2031-01-01", 2, "2h"), load=[5, 6])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1.234", "-12"], [1234.5, 1234, -12]),
        (["1,234.5", "1,234", "1,23,456"], [1234.5, 1234, 123456]),
        (["1 234,5", "1\xa0234", "1\u202f234\u202f567"], [1234.5, 1234, 1234567]),
        (["1'234.5", "1\u2019234"], [1234.5, 1234]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["−1,5", "(2,5)", "3,5-", "+,5", "1,5E+03"], [-1.5, -2.5, -3.5, 0.5, 1500]),
        (["45%", "7,3 %", "12 €", "€ -3"], [0.45, 0.073, 12, -3]),
        (["", "-", "N/A", "n/e", "ND", "#NV", "#DIV/0!", "null", "NaN", ":", "inf"], [NAN] * 10 + [np.inf]),
    ],
)
def test_the_usual_spellings_of_a_number(read, cells, values):
    index = hours("2030-01-01", len(cells))
    text = "time\tload\n" + "".join(f"{time:%d.%m.%Y %H:%M}\t{cell}\n" for time, cell in zip(index, cells, strict=True))
    check(read(text), index, load=values)


@pytest.mark.parametrize(
    ("code", "name", "noted"),
    [
        *((code, "Köln €", "utf") for code in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(("utf-8", name, "utf-8") for name in ("Ж", "£", "北京")),
        *(("cp1252", name, "windows-1252") for name in ("Köln €", "Liège °C", "Tromsø", "São João", "m³", "Ä Ö Ü")),
    ],
)
def test_the_encodings_of_spreadsheets_need_no_option_and_are_noted(read, code, name, noted):
    frame = read(rows(["2030-01-01 00:00", "2030-01-01 01:00"], f"time;{name}"), code)
    assert frame.columns[0] == name
    assert f"read as {noted}" in frame.attrs["notes"][1]


@pytest.mark.parametrize(
    ("code", "name"), [("cp1250", "Łódź"), ("cp1251", "Москва"), ("shift_jis", "東京"), ("utf-16-be", "Köln")]
)
def test_any_other_encoding_is_given_by_name(read, code, name):
    frame = read(rows(["2030-01-01 00:00", "2030-01-01 01:00"], f"time;{name}"), code, encoding=code)
    assert (frame.columns[0], frame.attrs["notes"][1]) == (name, f"The text was read as {code}.")


AUTUMN = [f"27.10.2030 {hour:02d}:00" for hour in (0, 1, 2, 2, 3)]
SPRING = [f"31.03.2030 {hour:02d}:00" for hour in (0, 1, 3, 4, 5)]


@pytest.mark.parametrize(
    ("text", "message", "options", "first", "step"),
    [
        (
            rows(["01/02/2030 00:00", "01/02/2030 01:00"]),
            "dayfirst=True for 1 February",
            {"dayfirst": True},
            "2030-02-01",
            "h",
        ),
        (rows(["01/02/2030", "01/03/2030"]), "dayfirst=False for 2 January", {"dayfirst": False}, "2030-01-02", "D"),
        (
            rows(AUTUMN),
            'line 5.*comes twice.*timezone="Europe/Berlin"',
            {"timezone": "Europe/Berlin"},
            "2030-10-26 22:00",
            "h",
        ),
        (
            rows(SPRING),
            'line 4.*skipped.*timezone="Europe/Berlin"',
            {"timezone": "Europe/Berlin"},
            "2030-03-30 23:00",
            "h",
        ),
        (
            rows([f"2030-11-03 0{hour}:00" for hour in (0, 1, 1, 2)]),
            "America/New_York",
            {"timezone": "America/New_York"},
            "2030-11-03 04:00",
            "h",
        ),
        (
            rows([f"2030-10-27;{hour}" for hour in range(1, 26)] + ["2030-10-28;1"], "date;hour;load"),
            "clock change",
            {"timezone": "Europe/Rome"},
            "2030-10-26 22:00",
            "h",
        ),
        (
            rows(
                [f"2030-03-31;{hour}" for hour in range(1, 24)] + [f"2030-04-01;{hour}" for hour in range(1, 25)],
                "date;hour;load",
            ),
            "clock change",
            {"timezone": "Europe/Rome"},
            "2030-03-30 23:00",
            "h",
        ),
        (
            rows(["2030-07-01 01:00", "2030-07-01 02:00"], "CET;load"),
            "summer time",
            {"timezone": "UTC+1"},
            "2030-07-01",
            "h",
        ),
        (rows(["2030-01-01 01:00+01:00", "2030-01-01 02:00"]), "no UTC offset", {"timezone": "CET"}, "2030-01-01", "h"),
        (
            rows(f"{2010 - day.month % 5}{day:%m%d}:0000" for day in hours("2030-01-01", 365, "D")),
            "different years.*year=",
            {"year": 2030},
            "2030-01-01",
            "D",
        ),
        (rows(range(4345, 4350), "hour;load"), "start=", {"start": "2030-07-01"}, "2030-07-01", "h"),
        (rows(range(48), "step;load"), "step=", {"step": "1h"}, "2030-01-01", "h"),
        (rows(range(17520), "step;load"), "step=", {"step": "30min"}, "2030-01-01", "30min"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(read, text, message, options, first, step):
    with pytest.raises(esagg.InputError, match=message):
        read(text)
    check(read(text, **options), hours(first, text.count("\n") - 1, step))


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Last [MWh] Originalauflösungen;Datum bis;Datum von\n1;01.07.2030 03:00;01.07.2030 02:00", "2030-07-01"),
        (
            "Start date;End date;Load [MWh] Original resolutions\nJul 1, 2030 2:00 AM;Jul 1, 2030 3:00 AM;1",
            "2030-07-01",
        ),
        ("MTU (CET/CEST),Area,Price\n01/07/2030 02:00:00 - 01/07/2030 03:00:00,BZN|DE-LU,1", "2030-07-01"),
        ("STATIONS_ID;MESS_DATUM;eor\n1;2030070100;eor\n-999;2030070101;eor", "2030-07-01"),
        (
            "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND" + "".join(f"\n01-JUL-2030,{n},1" for n in range(1, 49)),
            "2030-06-30 23:00",
        ),
        ("".join(f"{47484 + hour / 24:.6f},1\n" for hour in range(6)), "2030-01-01"),
    ],
    ids=["SMARD reordered", "SMARD in English", "ENTSO-E", "DWD", "Elexon", "serial numbers"],
)
def test_conventions_that_a_file_does_not_state(read, text, first):
    frame = read(text)
    assert (frame.index[0], frame.shape[1], frame.min().item()) == (hours(first, 1)[0], 1, 1)


def test_stamps_at_the_end_of_their_steps_through_a_clock_change(read):
    for ends in ((1, 2, 4, 5), (1, 3, 4, 5)):
        text = rows([f"2030-03-31 0{hour}:00" for hour in ends])
        check(read(text, timezone="Europe/Berlin", label="end"), hours("2030-03-30 23:00", 4))


def test_thousands_or_decimals(read):
    wide = "t;" + ";".join("abcdefghij") + "\n13.01.2030" + ";1.234" * 9 + ";0,5\n"
    assert read(wide).iloc[0].tolist() == [1234] * 9 + [0.5]
    for text in (
        "t;load\n13.01.2030;1.234\n",
        "t;load\n2030-01-13;1.234\n",
        "t\tload\n2030-01-13\t1.234\n",
        't,load\n2030-01-13,"1,234"\n',
        "t;load\n2030-01-13;1.250\n2030-01-14;987\n",
    ):
        with pytest.raises(esagg.InputError, match=r"line 2: '1.2\d\d' is ambiguous.*decimal="):
            read(text)
    assert read("t;load\n13.01.2030;1.234\n", decimal=",").iloc[0, 0] == 1234
    assert read("t,load\n13.01.2030,1.234\n").iloc[0, 0] == 1.234
    late = (
        rows(hours("2030-01-01", 500).strftime("%d.%m.%Y %H:%M")).replace(";7\n", ";1.007\n").replace(";9\n", ";0,5\n")
    )
    assert read(late)["load"].iloc[[7, 9]].tolist() == [1007, 0.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,a,b\n{BODY}2030-01-01 02:00,5", "line 4: 2 fields"),
        (f"time,a,b\n{BODY}2030-01-0", "line 4"),
        (f"time,a,b\n{BODY}2030-01-01 0x:00,5,6", "line 4.*no time stamp"),
        ("t;a\nJan 13, 2030;1\nJan 14, 2030;2\nJan 1", "line 4"),
        (f"time,a,b\n2030-0111-01,x,2\n{BODY}", "line 2.*no time stamp"),
        ("year,month,day,a\n2O30,1,1,5\n2030,1,2,6\n", "line 2.*no time stamp"),
        (f"time,a,b\n{BODY},5,6", "line 4.*no time stamp"),
        (f"time,a,b\n2O30-01-01,5,6\n{BODY}", "line 2.*no time stamp"),
        (f"time,a,b\n,5,6\n{BODY}", "line 2.*no time stamp"),
        (f"time,a,b\n########,5,6\n{BODY}", "line 2.*no time stamp"),
        (f"2O30-01-01,5,6\n{BODY}", "line 1.*no time stamp"),
        (f"time,a,b\n{BODY}Prices\ntime,c,d\n{BODY}", "line 4.*no time stamp"),
        (f"time,a,b\n{BODY}2030-02-30 00:00,5,6", "line 4.*no time stamp"),
        (f"time,a,b\n{BODY}2030-01-01 25:00,5,6", "line 4.*no time stamp"),
        (f"time,a,b\n{BODY}2030-01-01 01:00,5,6", "line 4.*also in line 3"),
        (f'time,a,b\n"{BODY}', "line 2: a quote"),
        (f"time,a\n{BODY}", "3 fields under a header of 2"),
        (f"time;a;b\n{BODY}", "3 fields under a header of 1"),
        (f"time,a,a\n{BODY}", "'a' comes twice"),
        (rows(["13/01/2030", "01/14/2030"]), "other order"),
        ("time;a\n2030-01-01;1,5\n2030-01-02;2.5\n", "line 3.*decimal comma"),
        ("time;a\n2030-01-01;1,5\n2030-01-02;0.125\n", "line 3.*decimal comma"),
        ("time;a;b\n2030-01-01;1,5;2\n2030-01-02;01. Feb;3\n", "line 3: '01. Feb'"),
        ("time,a,b\n2030-01-01,12 kW,1\n", "without units"),
        ("time,a\n2030-01-01,1\n2030-01-02,fault\n", "line 3.*missing='fault'"),
        ("a,b\n5,6\n7,8\n", "no column of time stamps"),
        ("time,a\n", "no rows"),
        ("\n \n", "is empty"),
        ("<!DOCTYPE html><p>Log in</p>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Save it as xlsx"),
        (b"\x1f\x8b\x08", "Unpack"),
        (b"PK\x03\x04broken", "damaged xlsx"),
        (b"time,Stra\x81\x8de\n2030-01-01,1\n", "encoding="),
    ],
)
def test_a_broken_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(esagg.InputError, match=f"load.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    "options",
    [
        *({"timezone": name} for name in ("Berlin", "../x", 1, "UTC+99")),
        *({"encoding": name} for name in ("klingon", "hex")),
        *({"step": 3}, {"step": "0h"}, {"start": "May"}, {"span": "2030"}, {"year": "2030"}, {"scale": "2"}),
        *({"fill": "linear"}, {"decimal": ";"}, {"delimiter": "ab"}, {"columns": "a"}, {"missing": [None]}),
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(esagg.InputError, match=next(iter(options))):
        read(f"time,a,b\n{BODY}", **options)


def test_gaps_are_reported_and_filled_only_on_request(read):
    text = "time,a,b\n" + "".join(f"2030-01-01 0{row}\n" for row in ("0:00,0,1", "1:00,,1", "2:00,2,1", "5:00,5,-"))
    with pytest.warns(UserWarning, match="2030-01-01 02:00 to 2030-01-01 05:00.*fill="):
        frame = read(text)
    assert "'a' is missing in 1 steps, first at 2030-01-01 01:00" in frame.attrs["notes"][-1]
    gaps = [(name, first.hour, last.hour, steps) for name, first, last, steps in esagg.io.find_gaps(frame).to_numpy()]
    assert gaps == [("a", 1, 1, 1), ("a", 3, 4, 2), ("b", 3, 5, 3)]
    for fill, a in {"interpolate": range(6), "previous": [0, 0, 2, 2, 2, 5], "zero": [0, 0, 2, 0, 0, 5]}.items():
        check(read(text, fill=fill, columns=["a"]), hours("2030-01-01", 6), a=list(a))


def test_doubtful_values_and_repeats_are_named(read):
    text = f"time,a,b\n{BODY}2030-01-01 02:00,-999,5\n"
    for mark in ("-999", "-9999.9", "-99", "9999"):
        with pytest.raises(esagg.InputError, match=f"'a' holds {mark}.*missing={mark}"):
            read(text.replace("-999", mark))
    assert read(text, missing=-999)["a"].isna().tolist() == [False, False, True]
    assert read(text, missing="")["a"].min() == read(text.replace(",3,", ",-700,"))["a"].min() == -999
    with pytest.raises(esagg.InputError, match="holds -999"):
        read(text, missing="fault")
    assert read("No missing data; uptime 99.9 %\n" + text.replace("-999", "99.9"))["a"].max() == 99.9
    assert read(text, columns=["b"])["b"].tolist() == [2, 4, 5]
    with pytest.warns(UserWarning, match="2 such repeats"):
        assert len(read(f"time,a,b\n{BODY}{BODY}")) == 2
    with pytest.raises(esagg.InputError, match=r"local time.*timezone="):
        read(f"Local time,a,b\n{BODY}")


def test_series_are_brought_to_one_step_span_and_year(read):
    quarters = rows(hours("2030-01-01 00:00", 8, "15min").strftime("%F %R"))
    check(read(quarters, step="1h", scale=4, columns={"lo": "DE"}), hours("2030-01-01", 2), DE=[6, 22])
    check(read(quarters, span=["2030-01-01 01:30", "2030-01-01"]), hours("2030-01-01 01:30", 2, "15min"), load=[6, 7])
    past = rows(["2030-01-01 00:10", "2030-01-01 01:10"])
    check(read(past, step="1h"), hours("2030-01-01", 2))
    check(
        read(rows(hours("2030-01-01", 2).strftime("%F %R")), step="30min"),
        hours("2030-01-01", 4, "30min"),
        load=[0, 0, 1, 1],
    )
    mixed = rows(hours("2030-01-01", 8).append(hours("2030-01-01 08:00", 12, "15min")).strftime("%F %R"))
    check(read(mixed, step="1h"), hours("2030-01-01", 11), load=[*range(8), 9.5, 13.5, 17.5])
    leap = rows(["2016-02-28", "2016-02-29", "2016-03-01"])
    check(read(leap, year=2015), hours("2015-02-28", 2, "D"), load=[0, 2])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_true_dates_text_numbers_and_notes(tmp_path):
    day, almost = dt.datetime(2030, 1, 1), dt.time(0, 59, 59, 995000)
    data = [
        ["Load"],
        [],
        [None, "Date", "Time", "a", "=1+1"],
        [None, day, dt.time(0), 1.234, "2,5"],
        [None, day, almost, None, 4],
    ]
    path = workbook(tmp_path / "load.xlsx", About=[["Made by hand"]], Data=data)
    check(esagg.read_series(path), hours("2030-01-01", 2), **{"a": [1.234, NAN], "=1+1": [2.5, 4]})
    workbook(path, One=data, Two=[["time", "a", "b"], [day, 1, "=2*3"]])
    with pytest.raises(esagg.InputError, match=r"'One', 'Two'.*sheet="):
        esagg.read_series(path)
    with pytest.raises(esagg.InputError, match=r"line 2.*formula without a stored result"):
        esagg.read_series(path, sheet="Two")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("load.csv", BODY)
    with pytest.raises(esagg.InputError, match=r"zip archive of 'load\.csv'"):
        esagg.read_series(path)


@pytest.mark.parametrize(("what", "limit"), [("rows", 2), ("columns", 2), ("values", 8), ("bytes", 20)])
def test_each_limit_refuses(read, monkeypatch, what, limit):
    monkeypatch.setitem(_limits.LIMITS, what, limit)
    with pytest.raises(esagg.InputError, match=f"limit of {limit} {what}"):
        read(f"time,a,b\n{BODY}")


# Rows, step in minutes, first and last time in UTC, missing cells, numeric columns, and sums by the start of a name.
EXPORTS = {
    "exports/renewables-ninja-wind.csv": (
        8760,
        60,
        "2019-01-01 00:00",
        "2019-12-31 23:00",
        0,
        2,
        {"electricity": 2908.286, "wind_speed": 59192.958},
    ),
    "exports/entsoe-load.csv": (
        8760,
        60,
        "2016-12-31 23:00",
        "2017-12-31 22:00",
        62,
        2,
        {"Day-ahead": 38713218, "Actual": 38606050},
    ),
    "exports/smard-load.csv": (
        10176,
        60,
        "2024-12-31 23:00",
        "2026-02-28 22:00",
        0,
        4,
        {"Netzlast [": 552972151.31, "Pumpspeicher": 14337680.33},
    ),
    "exports/opsd-time-series.csv": (
        8760,
        60,
        "2018-12-31 23:00",
        "2019-12-31 22:00",
        0,
        18,
        {"DE_load": 490475307, "DE_solar": 41914747},
    ),
    "exports/dwd-air-temperature.txt": (
        13200,
        60,
        "2018-02-09 00:00",
        "2019-08-12 23:00",
        0,
        4,
        {"TT_TU": 167936.8, "RF_TU": 967513},
    ),
    "exports/rte-eco2mix.xls": (
        2496,
        15,
        "2016-05-31 22:00",
        "2016-06-26 21:45",
        10471,
        32,
        {"Consommation": 105641396, "Nucléaire": 93625820},
    ),
    "exports/pvgis-hourly.csv": (
        26304,
        60,
        "2018-01-01 00:10",
        "2020-12-31 23:10",
        0,
        6,
        {"P": 3967321.79, "G(i)": 5114528.74},
    ),
    "germany-2017/entsoe-day-ahead-prices-2017.csv": (
        8760,
        60,
        "2016-12-31 23:00",
        "2017-12-31 22:00",
        0,
        1,
        {"Day-ahead": 299491.5},
    ),
    "germany-2017/smard-load-2017.csv": (
        35040,
        15,
        "2016-12-31 23:00",
        "2017-12-31 22:45",
        0,
        3,
        {"Gesamt": 505681225.25},
    ),
    "tsam-testdata/testdata.csv": (8760, 60, "2009-12-31 23:30", "2010-12-31 22:30", 0, 4, {}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_publishers_files_need_no_option(real_data, name):
    count, minutes, first, last, missing, width, sums = EXPORTS[name]
    frame = esagg.read_series(real_data / name)
    assert frame.index.equals(pd.date_range(first, last, freq=f"{minutes}min", tz="UTC"))
    assert (frame.shape, frame.isna().sum().sum()) == ((count, width), missing)
    for start, total in sums.items():
        assert frame.loc[:, frame.columns.str.startswith(start)].iloc[:, 0].sum() == pytest.approx(total, abs=1e-4)


def test_headerless_and_month_first_files_agree_with_pandas(real_data):
    paths = sorted(real_data.glob("europe-2016/*/*.csv"))
    assert len(paths) == 62
    for path in (each for each in paths if each.stem in ("IT", "SK", "NL", "DK", "HU")):
        frame, header = esagg.read_series(path), None if path.parent.name == "load" else 0
        assert frame.index.equals(hours("2016-01-01", 8784))
        np.testing.assert_array_equal(
            frame, pd.read_csv(path, header=header, index_col=0, float_precision="round_trip")
        )
