"""Downloads in their publishers' layouts, with made-up values."""

import numpy as np
import pandas as pd
import pytest

import esagg
from esagg.io.buildings import read_weather

YEAR = pd.date_range("2019", periods=8760, freq="h", tz="UTC")
LONGITUDE = 15.0  # Its noon is at 11:00 UTC.
SUN = np.round(800 * np.cos((YEAR.hour.to_numpy() + 0.5 - 11) / 24 * 2 * np.pi).clip(0), 1)
WEATHER = pd.DataFrame({"temperature": YEAR.day.to_numpy(float), "irradiance": SUN}, YEAR)


@pytest.fixture
def saved(tmp_path):
    def save(head, rows, name="download.csv"):
        (tmp_path / name).write_text("\n".join([head, *rows, ""]), "utf-8")
        return tmp_path / name

    return save


def hours(start, count, step="h"):
    return pd.date_range(start, periods=count, freq=step, tz="UTC")


@pytest.mark.parametrize("note", ["Missing data are given as: -999", "# nodata_value = -999.0"])
def test_a_mark_that_the_file_declares_is_missing(saved, note):
    rows = [f"2025,3,1,{hour},{value}" for hour, value in enumerate([-600, 5, -999, 7])]
    frame = esagg.read_series(saved(f"Dates (month/day/year): 03/01/2025 in UTC\n{note}\nYEAR,MO,DY,HR,v", rows))
    np.testing.assert_array_equal(frame["v"], [-600, 5, np.nan, 7])
    assert frame.index.equals(hours("2025-03-01", 4))


def test_local_solar_time_is_not_taken_for_utc(saved):
    path = saved("Dates (month/day/year): 03/01/2025 in LST\nYEAR,MO,DY,HR,v", ["2025,3,1,0,1", "2025,3,1,1,2"])
    with pytest.raises(esagg.InputError, match="timezone="):
        esagg.read_series(path)


@pytest.mark.parametrize("n_series", [1, 5, 7])
@pytest.mark.parametrize("latitude", ["52.52", "27.451669", "-3.0"])
def test_a_table_of_the_place_above_the_series(saved, n_series, latitude):
    place = f"latitude,longitude,elevation,utc_offset_seconds,timezone,abbreviation\n{latitude},9.5,5.0,7200,x,y\n"
    rows = [f"2024-06-03T0{hour}:00{f',{hour}.5' * n_series}" for hour in range(3)]
    frame = esagg.read_series(saved(f"{place}\ntime,{','.join('abcdefg'[:n_series])}", rows))
    assert (frame.index.tolist(), frame["a"].tolist()) == (hours("2024-06-02 22:00", 3).tolist(), [0.5, 1.5, 2.5])


@pytest.mark.parametrize("n_rows", [1, 3, 24])
def test_a_long_table_in_which_one_name_has_few_rows(saved, n_rows):
    times = hours("2020-01-02", 24)
    rows = [f"{time:%FT%TZ},{name},1" for name, count in (("a", 24), ("b", n_rows)) for time in times[:count]]
    frame = esagg.read_series(saved("time,name,v", rows))
    assert (frame.index.equals(times), frame.count().to_dict()) == (True, {"a": 24, "b": n_rows})


def test_a_remark_on_the_repeated_hour_makes_no_second_series(saved):
    times = hours("2030-10-26", 48).tz_convert("Europe/Berlin")
    path = saved("time,remark,v", [f"{time:%F %R},{'again' if time.fold else 'ok'},1" for time in times])
    assert esagg.read_series(path, "Europe/Berlin").shape == (48, 1)


@pytest.mark.parametrize(("name", "ahead"), [("EET/EEST", 3), ("WET/WEST", 1), ("EET", 3), ("CET/CEST", 2)])
def test_entso_e_has_the_day_first_on_every_clock(saved, name, ahead):
    frame = esagg.read_series(saved(f"MTU ({name}),Price", ["01/07/2030 05:00:00 - 01/07/2030 06:00:00,1"]))
    assert frame.index[0] == pd.Timestamp("2030-07-01 05:00Z") - pd.Timedelta(hours=ahead)


@pytest.mark.parametrize(
    ("columns", "stamps", "first"),
    [
        ("TT_10", ["199906011200", "199906011210"], "1999-06-01 11:00"),
        ("TT_10", ["200006011200", "200006011210"], "2000-06-01 12:00"),
        ("TT_TU", ["1999060112", "1999060113"], "1999-06-01 12:00"),
        ("MESS_DATUM_WOZ;FG_LBERG", ["2010060112:09;2010060113:00", "2010060113:09;2010060114:00"], "2010-06-01 11:09"),
    ],
)
def test_the_clocks_of_dwd(saved, columns, stamps, first):
    frame = esagg.read_series(
        saved(f"STATIONS_ID;MESS_DATUM;{columns};eor", [f"  3;{each}; 1.5;eor" for each in stamps])
    )
    assert frame.index[0] == pd.Timestamp(first, tz="UTC")


@pytest.mark.parametrize(("count", "year", "step"), [(8760, 2012, "h"), (8784, 2013, "h"), (35040, 2012, "15min")])
def test_a_counted_year_keeps_its_dates_in_any_year(saved, count, year, step):
    frame = esagg.read_series(
        saved("t,v", [f"{n + 1},{n}" for n in range(count)]), year=year, step=None if step == "h" else f"{step}"
    )
    own = pd.date_range("2032" if count == 8784 else "2030", periods=count, freq=step)
    assert frame.index[-1].strftime("%F") == f"{year}-12-31"
    assert frame.loc[f"{year}-03-01", "v"].iloc[0] == own.get_loc(own[0].replace(month=3))


def epw(zone, ahead, comment="none"):
    """It states one zone, and its hours are so far ahead of UTC."""
    head = f"LOCATION,x,-,y,z,0,45.0,{LONGITUDE},{zone},9\n" + f"COMMENTS 1,{comment}\n" * 6 + "DATA PERIODS,1,1,Data"
    values = np.roll(WEATHER.to_numpy(), ahead, axis=0)
    rows = [
        f"{2005 + time.month % 4},{time.month},{time.day},{time.hour + 1},0,?,{degrees},0,0,0,0,0,0,{sun}" + ",3" * 21
        for time, (degrees, sun) in zip(YEAR, values, strict=True)
    ]
    return head, rows, "year.epw"


def tmy3():
    head = f'1234567,"A",XX,1.0,45.0,{LONGITUDE},9\n'[1:] + "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,"
    head += "GHI uncert (%),GH illum (lx),Global illum uncert (%),Dry-bulb (C),Dry-bulb source,Dew-point (C)"
    rows = [
        f"{time:%m/%d}/{1985 + time.month % 4},{time.hour + 1:02d}:00,{sun},{'1A'[time.day % 2]},8,0,0,{degrees},A,0"
        for time, (degrees, sun) in zip(YEAR, np.roll(WEATHER.to_numpy(), 1, axis=0), strict=True)
    ]
    return head, rows


def pvgis():
    head = f"Latitude (decimal degrees): 45.0\nLongitude (decimal degrees): {LONGITUDE}\nmonth,year\n1,2007\n2,2008\n"
    rows = [
        f"{2005 + time.month}{time:%m%d:%H%M},{row.temperature},80,{row.irradiance},0,0"
        for time, row in WEATHER.iterrows()
    ]
    return f"{head}time(UTC),T2m,RH,G(h),Gb(n),Gd(h)", [*rows, "", "T2m: 2-m air temperature (degree Celsius)"]


@pytest.mark.parametrize(
    "form",
    [lambda: epw(1, 1), lambda: epw(1, 0, "Irradiance Time Offset (h):-0.5"), tmy3, pvgis],
    ids=["EPW", "PVGIS's EPW", "TMY3", "PVGIS"],
)
def test_each_typical_year_gives_the_same_weather(saved, form):
    path = saved(*form())
    pd.testing.assert_frame_equal(read_weather(path), WEATHER, check_names=False, check_freq=False)
    np.testing.assert_array_equal(read_weather(path, hours("2023-07-01", 48)), WEATHER["2019-07-01":"2019-07-02"])


def test_an_epw_file_is_a_series_too(saved):
    frame = esagg.read_series(saved(*epw(1, 1)))
    assert (len(frame), frame.index[0], set(frame["wind_speed"])) == (8760, YEAR[0] - pd.Timedelta(hours=1), {3})
    np.testing.assert_array_equal(frame[["temperature", "irradiance"]][1:], WEATHER[:-1])


def test_the_sun_shows_a_clock_that_is_wrong(saved):
    with pytest.raises(esagg.InputError, match=r"-1\.0 h from noon.*timezone="):
        read_weather(path := saved(*epw(1, 0)))
    np.testing.assert_array_equal(read_weather(path, timezone="UTC"), WEATHER)


@pytest.mark.parametrize(
    "place", ["latitude,longitude\n52.5,15.0\n", "Longitude: 345.0 W", "latitude/longitude: 52, 15"]
)
def test_another_number_is_not_taken_for_the_longitude(saved, place):
    rows = [f"{time:%FT%R},{row.temperature},{row.irradiance},99999" for time, row in WEATHER[:720].iterrows()]
    path = saved(f"{place}\ntime,temperature_2m (°C),shortwave_radiation (W/m²),ceiling", rows)
    np.testing.assert_array_equal(read_weather(path), WEATHER[:720])


@pytest.mark.parametrize("header", ["temperature [°F],ghi", "temp_K,ghi", "temp,GHI [J/cm2]", "temp,ghi (kW/m2)"])
def test_weather_in_another_unit_is_refused(saved, header):
    with pytest.raises(esagg.InputError, match="It must be in"):
        read_weather(saved(f"time,{header}", ["2030-01-01 00:00,41,1", "2030-01-01 01:00,41,1"]))
