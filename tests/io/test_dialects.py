"""Properties of the reader: any dialect reads back equal, and any damage is an InputError."""

import csv
import io
import shutil
import subprocess
import sys
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esagg
from esagg.io._reading._limits import LIMITS
from synthetic import random_system

NAMES = [
    "NA",
    "01",
    "=1+1",
    "<b>",
    "../x",
    "Köln",
    "a;b",
    "a,b",
    'a"b',
    "two\nlines",
    "1",
    "MW",
    "hour",
    "2030-01-01",
    "#",
]
STAMPS = ["%Y-%m-%d %H:%M", "%Y%m%d%H%M", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M"]
NUMBERS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]


@st.composite
def dialects(draw):
    choices = {
        "delimiter": ",;\t|",
        "encoding": ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
        "newline": ["\n", "\r\n", "\r"],
        "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
        "numbers": NUMBERS,
        "missing": ["", "N/A", "-", "NaN", "n/e"],
        "stamp": [*STAMPS, "%Y-%m-%dT%H:%M%z", "%Y-%m-%d|%H:%M", "%d.%m.%Y|%H:%M"],
        "title": [[], [["# made, by hand"]], [["Load in 2030"], ["Exported", "2031-05-01"], []]],
        "notes": [[], [[], ["Source: a portal, 2031"]]],
        "trailing": [[], [""]],
        "blank": [0, 3],
    }
    return {name: draw(st.sampled_from(values)) for name, values in choices.items()}


def spelled(value, dialect):
    if isinstance(value, str) or np.isnan(value):
        return value if isinstance(value, str) else dialect["missing"]
    decimal, thousands = dialect["numbers"]
    return f"{value:,}".translate({ord("."): decimal, ord(","): thousands})


def saved(header, rows, dialect):
    body = [[spelled(cell, dialect) for cell in row] + dialect["trailing"] for row in rows]
    if dialect["blank"]:
        body.insert(dialect["blank"], [""] * len(header))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect["delimiter"], quoting=dialect["quoting"], lineterminator="\n")
    writer.writerows([*dialect["title"], header, *body, *dialect["notes"]])
    return text.getvalue().replace("\n", dialect["newline"]).encode(dialect["encoding"])


def saved_series(frame, zone, dialect):
    stamps = [stamp.split("|") for stamp in frame.index.tz_convert(zone).strftime(dialect["stamp"])]
    header = ["time"] if len(stamps[0]) == 1 else ["Date", "Time"]
    rows = [[*stamp, *row] for stamp, row in zip(stamps, frame.to_numpy().tolist(), strict=True)]
    return saved([*header, *frame.columns], rows, dialect)


@st.composite
def frames(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=6, unique=True))
    names += [f"site {number}" for number in range(draw(st.sampled_from([0, 0, 9])))]
    start = draw(st.sampled_from(["2030-03-30 21:00", "2030-10-26 21:00", "2028-02-28 22:00", "2030-12-31 20:00"]))
    index = pd.date_range(start, periods=random.integers(2, 60), freq=random.choice(["15min", "h"]), tz="UTC")
    values = random.normal(size=(len(index), len(names))) * 10.0 ** random.integers(-2, 7, len(names))
    values = values.round(draw(st.sampled_from([1, 3, 6, 20])))
    values[random.random(values.shape) < draw(st.sampled_from([0, 0.1]))] = np.nan
    values[random.integers(len(index)), 0] = 0.5  # which tells the decimal mark
    return pd.DataFrame(values, index.rename("time"), names)


@settings(max_examples=200)
@given(frame=frames(), dialect=dialects(), zone=st.sampled_from(["UTC", "Europe/Berlin", "Europe/London"]))
def test_a_frame_in_any_dialect_reads_back_equal(tmp_path_factory, frame, dialect, zone):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(saved_series(frame, zone, dialect))
    pd.testing.assert_frame_equal(esagg.read_series(path, zone), frame, check_exact=True, check_freq=False)


@settings(max_examples=8)
@given(dialect=dialects())
def test_a_folder_in_any_dialect_reads_back_equal(tmp_path_factory, dialect):
    system, folder = random_system(0, n_steps=4, n_regions=2), tmp_path_factory.mktemp("dialect")
    system = system.replace(stores=system.stores.assign(owner="Köln; a, b", code="01"))
    days = pd.date_range("2030-01-13", periods=4, freq="h", tz="UTC")
    series = {
        "demand": system.demand[:, 0],
        "demand_hydrogen": system.demand[:, 1],
        "availability": system.availability,
    }
    for name, array in series.items():
        (folder / f"{name}.csv").write_bytes(saved_series(array.to_pandas().set_axis(days), "UTC", dialect))
    for kind in ("generators", "converters", "stores", "lines"):
        table = getattr(system, kind).reset_index()
        table = table.assign(renewable=table["renewable"].map({0: "no"}).fillna("")) if "renewable" in table else table
        header = [name.upper() if name not in ("owner", "code") else name for name in table]
        (folder / f"{kind}.csv").write_bytes(saved(header, table.to_numpy().tolist(), dialect))
    moved = {
        name: getattr(system, name).assign_coords(time=days.tz_localize(None)) for name in ("demand", "availability")
    }
    assert esagg.read_system(folder) == system.replace(**moved, timeline=None)


def damaged(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 5)):
        at, length = random.integers(len(content) + 1), random.choice([1, 1, 2, 30])
        pieces = [
            b"",
            random.bytes(length),
            content[at : at + length] * 2,
            b"9" * length,
            *(bytes([each]) for each in b'",;\n.-: '),
        ]
        content[at : at + length * random.integers(2)] = pieces[random.integers(len(pieces))]
    return bytes(content[: random.integers(len(content) + 1)] if random.random() < 0.2 else content)


def survives(read, path, content, seed, tries):
    """How many damaged copies were refused. Any exception but an InputError fails the test."""
    random, refused = np.random.default_rng(seed), tries
    for _ in range(tries):
        # HDF5 keeps a file that it failed to open, and may crash if that very file is then written over.
        path.unlink(missing_ok=True)
        path.write_bytes(damaged(content, random))
        with warnings.catch_warnings(), suppress(esagg.InputError):
            warnings.simplefilter("ignore", UserWarning)
            read()
            refused -= 1
    return refused


@settings(max_examples=60)
@given(frame=frames(), dialect=dialects(), seed=st.integers(0, 10**6))
def test_damaged_text_is_read_or_refused(tmp_path_factory, frame, dialect, seed):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    survives(lambda: esagg.read_series(path), path, saved_series(frame[:6], "Europe/Berlin", dialect), seed, 10)


@pytest.mark.parametrize(
    "text",
    [
        "hour,a\n1,5\n2,6\n3,7\n",
        "date;hour;a\n20300101;0;5\n20300101;1;6\n",
        "year,month,day,hour,minute,a\n2030,1,1,0,0,5\n2030,1,1,1,0,6\n",
        "time a b\n1900677600 5 6\n1900681200 7 8\n",
        "zone,Time (CET),a\nx,2030-01-01 00:00,1\ny,2030-01-01 00:00,2\nx,2030-01-01 01:00,1\ny,2030-01-01 01:00,2\n",
    ],
)
def test_damaged_layouts_are_read_or_refused(tmp_path, text):
    path = tmp_path / "load.csv"
    assert survives(lambda: esagg.read_series(path, fill="zero"), path, text.encode(), 0, 100) > 10


def test_a_damaged_workbook_is_read_or_refused(tmp_path):
    path = tmp_path / "load.xlsx"
    pd.DataFrame({"a": [1.5, 2]}, pd.date_range("2030-01-01", periods=2)).to_excel(path)
    assert survives(lambda: esagg.read_series(path), path, path.read_bytes(), 0, 40) > 10


@pytest.mark.parametrize(
    "name", ["folder/system.toml", "folder/steps.csv", "folder/stores.csv", "folder/maps/01_periods.json", "system.nc"]
)
def test_a_damaged_system_is_read_or_refused(tmp_path, name):
    shutil.copytree(Path(__file__).parents[1] / "stored/format1", tmp_path, dirs_exist_ok=True)
    path, source = tmp_path / name, tmp_path / name.split("/")[0]
    assert survives(lambda: esagg.read_system(source), path, path.read_bytes(), 0, 12) > 2


CAPPED = """
import resource, sys, esagg
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        (esagg.read_system if path.endswith(".nc") else esagg.read_series)(path)
    except esagg.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_files_beyond_the_limits_are_refused_under_a_cap_on_memory(tmp_path):
    for name, size in (("bytes.csv", LIMITS["bytes"] + 1), ("line.csv", 10**9)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
    (tmp_path / "rows.csv").write_bytes(b"1\n" * (LIMITS["rows"] + 1))
    (tmp_path / "columns.csv").write_bytes(b"a," * 5_000_000 + b"\n")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/sharedStrings.xml", b" " * 30_000_000)
    with netCDF4.Dataset(tmp_path / "values.nc", "w") as file:
        file.createDimension("x", 10**6)
        file.createDimension("y", 10**6)
        file.createVariable("demand", "f8", ("x", "y"), zlib=True)
    paths = sorted(tmp_path.iterdir())
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=120, check=True
    )
    assert [line.partition(" exceeds the limit of ")[0] for line in run.stdout.splitlines()] == list(map(str, paths))
