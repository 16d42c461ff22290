"""Workbooks, Parquet, PyPSA's exports, and names that only look different."""

import datetime as dt
import struct
import zipfile
from contextlib import suppress
from unicodedata import normalize

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from pyarrow import parquet

import esagg
from esagg.io import read_table
from synthetic import plant, stamps, table

FRAME = pd.DataFrame({"a": [1.5, np.nan, 3.0], "b": [4.0, 5.0, 1e-7]}, stamps(3).rename("time"))
ROWS = [["time", *FRAME], *([time.to_pydatetime(), *row] for time, row in zip(FRAME.index, FRAME.values, strict=True))]


def write_xls(path, rows, formats=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for line, row in enumerate(rows):
        for at, cell in enumerate(row):
            form = "yyyy-mm-dd hh:mm" if isinstance(cell, dt.datetime) else dict(formats).get(at, "General")
            if cell == cell:
                sheet.write(line, at, cell, xlwt.easyxf(num_format_str=form))
    book.save(path)


def write_ods(path, cells):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f'<office:body><office:spreadsheet><table:table table:name="Data">{cells}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:body></office:document-content>"
        )


def write_xlsb(path, rows, number_format=""):
    """The least that [MS-XLSB] asks for. No library writes this format."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(at, value):
        kind, body = (
            (6, text(value))
            if isinstance(value, str)
            else (3, b"\x17")
            if value is None
            else (5, struct.pack("<d", value))
        )
        return record(kind, struct.pack("<II", at, 0) + body)

    lines = b"".join(
        record(0, struct.pack("<I", line) + bytes(13)) + b"".join(cell(*each) for each in enumerate(row))
        for line, row in rows.items()
    )
    formats = record(615, struct.pack("<I", 1)) + record(44, b"\xa4\0" + text(number_format or "General"))
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    link = f'<Relationships><Relationship Id="{{}}" Type="{kind}" Target="{{}}"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("_rels/.rels", link.format("r", "xl/workbook.bin"))
        archive.writestr("xl/_rels/workbook.bin.rels", link.format("a", "worksheets/s.bin"))
        archive.writestr(
            "xl/workbook.bin", record(156, bytes(8) + text("a") + text("Data")) + record(144) + record(157, bytes(26))
        )
        archive.writestr("xl/styles.bin", formats + record(617, struct.pack("<I", 1)) + record(47, bytes(16)))
        archive.writestr(
            "xl/worksheets/s.bin",
            record(148, struct.pack("<4I", 0, max(rows), 0, max(map(len, rows.values())) - 1))
            + record(145)
            + lines
            + record(146),
        )


WRITERS = {
    "xls": lambda path: write_xls(path, ROWS),
    "xlsb": lambda path: write_xlsb(
        path,
        dict(
            enumerate(
                [
                    ["" if cell != cell else str(cell) if at == 0 else cell for at, cell in enumerate(row)]
                    for row in ROWS
                ]
            )
        ),
    ),
    "ods": lambda path: FRAME.to_excel(path, engine="odf"),
    "parquet": FRAME.to_parquet,
    "zoned.parquet": FRAME.tz_localize("UTC").tz_convert("Asia/Kolkata").rename_axis(None).to_parquet,
    "long.parquet": FRAME.rename_axis(columns="name")
    .stack()
    .reset_index(name="MW")
    .astype({"name": "category"})
    .to_parquet,
}


@pytest.mark.parametrize("form", WRITERS)
def test_each_form_gives_the_same_series(tmp_path, form):
    WRITERS[form](tmp_path / f"load.{form}")
    frame = esagg.read_series(tmp_path / f"load.{form}")
    pd.testing.assert_frame_equal(
        frame, FRAME.tz_localize("UTC"), check_exact=True, check_freq=False, check_index_type=False
    )


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods", "xlsb"])
def test_an_error_in_a_workbook_is_no_blank(tmp_path, form):
    path = tmp_path / f"t.{form}"
    if form == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for line, row in enumerate([["name", "cost"], ["a"]]):
            for at, cell in enumerate(row):
                sheet.write(line, at, cell)
        sheet.row(1).set_cell_error(1, "#N/A!")
        book.save(path)
    elif form == "xlsb":
        write_xlsb(path, {0: ["name", "cost"], 1: ["a", None]})
    else:
        pd.DataFrame({"name": ["a"], "cost": "#N/A"}).to_excel(path, index=False)
    with pytest.raises(esagg.InputError, match=r"line 2: .* in the column 'cost' is no number|pass for a blank"):
        read_table(path, text=["name"], numbers=["cost"])


def test_xlsx_keeps_padded_codes_and_shows_a_formula_without_a_result(tmp_path):
    book = openpyxl.Workbook()
    for row in (["code", "cost", "size"], [1, "=1+1", None]):
        book.active.append(row)
    book.active["A2"].number_format = "00"
    book.save(path := tmp_path / "t.xlsx")
    assert read_table(path, text=["code"], numbers=["size"])[["code", "size"]].to_numpy().tolist() == [["01", ""]]
    with pytest.raises(esagg.InputError, match="formula without a stored result"):
        read_table(path, numbers=["cost"])


def test_small_files_that_unpack_to_large_ones_are_refused(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    write_ods(tmp_path / "cells.ods", f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>')
    write_ods(tmp_path / "packed.ods", " " * 30_000_000)
    write_xlsb(tmp_path / "corners.xlsb", {0: [1.0], 1_000_000: [1.0] * 1000})
    parquet.write_table(pa.table({"a": pa.repeat(0, 10_000_001).cast("int8")}), tmp_path / "rows.parquet")
    words = pa.DictionaryArray.from_arrays(np.zeros(200_000, "int8"), ["x" * 100_000])
    parquet.write_table(pa.table({"a": words}), tmp_path / "words.parquet", write_statistics=False)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "time", 1
    book.save(tmp_path / "corners.xlsx")
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 200_000
        with pytest.raises(esagg.InputError, match=r"exceeds the limit|Save it as xlsx"):
            esagg.read_series(path)


def test_years_with_their_hours_are_a_calendar_or_a_systems_scenarios(tmp_path):
    index = pd.MultiIndex.from_product([[2003, 2004], range(8760)], names=["year", "hour"])
    given = pd.DataFrame({"a": np.arange(len(index), dtype="float32") / 7}, index)
    given.to_parquet(tmp_path / "demand.parquet")
    frame, calendar = esagg.read_series(tmp_path / "demand.parquet"), pd.date_range("2003", "2005", freq="h", tz="UTC")
    assert frame.index.equals(calendar[calendar.strftime("%m%d") != "0229"][:-1])
    np.testing.assert_array_equal(frame, given)
    assert "29 February of 2004" in frame.attrs["notes"][1]
    (tmp_path / "generators.csv").write_text("name,region,technology,capital_cost\ng,a,gas,1\n")
    demand = esagg.read_system(tmp_path).demand
    np.testing.assert_array_equal(demand.sel(scenario="2004").squeeze(), given.loc[2004, "a"])


@pytest.mark.parametrize("other", [normalize("NFD", "Zürich Ost"), "Zürich\xa0Ost", "Zürich\u202fOst\u200b"])
def test_names_that_read_alike_are_one(tmp_path, other):
    name = "Zürich Ost"
    series = {each: pd.DataFrame({each: [1.0, 0.5]}, stamps(2)) for each in (name, other)}

    def system(second):
        generators = table(plant(name, second, carrier=second))
        return esagg.System(
            demand={name: series[name], "x": series[second]}, generators=generators, availability=series[second]
        )

    assert system(other) == system(name)
    assert system(name).select_regions([other]).vary({f"{other}.existing": 2}).generators["existing"].item() == 2
    (tmp_path / "demand.csv").write_text(f"time,{name},{other}\n2030-01-01,1,2\n")
    (tmp_path / "generators.csv").write_text(f"name,region,technology,capital_cost\ng,{name},gas,1\n")
    with pytest.raises(esagg.InputError, match="comes twice"):
        esagg.read_system(tmp_path)
    rows = [f"2030-01-0{day},{key},{day}" for day, spelled in ((1, name), (2, other)) for key in (spelled, "b")]
    (tmp_path / "demand.csv").write_text("\n".join(["time,zone,load", *rows, ""]))
    (tmp_path / "system.toml").write_text(f'[reading.demand]\ncolumns = ["{other}"]\n')
    assert esagg.read_system(tmp_path).demand.to_series().tolist() == [1, 2]


def test_a_plant_named_total_is_kept_and_a_total_is_not(tmp_path):
    path, head = tmp_path / "t.csv", "name,region,technology,existing\na,x,gas,1\nb,x,gas,2\n"
    for last, count in (("Total,x,gas,3", 3), ("Total,,,3", 2)):
        path.write_text(head + last)
        assert len(read_table(path, text=["name"], numbers=["existing"])) == count
    path.write_text("name,capacity\na,1\nb,2\nTotal,3\n")
    assert len(read_table(path, text=["name"], numbers=["capacity"])) == 2


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,a", "2030-01-13 0{}:00,10.5"),
        ("Datum;Zeit;a", "13.01.2030;0{}:00;10,5"),
        ("hour,a", "{},10.5"),
        ("Title\nzone,time,a", "EAST,1{} Jan 2030,7"),
    ],
)
def test_no_typing_error_in_the_first_or_last_row_drops_it_in_silence(tmp_path, head, row):
    rows, path = [row.format(number) for number in range(4)], tmp_path / "load.csv"
    for line in (0, 3):
        good = rows[line]
        for typed in {good[:at] + key + good[at + 1 :] for at in range(len(good)) for key in ("", *"x,;#")}:
            path.write_text("\n".join([head, *rows[:line], typed, *rows[line + 1 :], ""]))
            with suppress(esagg.InputError, UserWarning):  # In tests, a warning raises.
                assert len(esagg.read_series(path)) == 4, typed
