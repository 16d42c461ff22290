"""One sheet of a workbook, or a Parquet file, as rows of text."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa

from esagg._common import FilePath, check_choice, listing
from esagg.errors import InputError
from esagg.io._reading._limits import check_limit, reading
from esagg.io._reading._numbers import TEXT, decimal_mark
from esagg.io._reading._options import Options

ROWS = pa.large_list(TEXT)
_DAY_ZERO = dt.datetime(1899, 12, 31)
_BYTES_A_VALUE = 60  # as a number, and as text


@contextmanager
def _damage(path: FilePath, kind: str) -> Iterator[None]:
    """Damage shows in the archive, a codec or a parser, in any way. They warn of styles that they do not keep."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is a damaged {kind} ({str(error)[:80]}). Save it as xlsx or CSV.") from error


def read_parquet(path: FilePath) -> pa.Array:
    """A list of cells for the header, and one for each row. Arrow writes each number with all its digits."""
    from pyarrow import parquet

    with _damage(path, "Parquet file"):
        about = parquet.read_metadata(path)
        check_limit("rows", about.num_rows, path)
        check_limit("values", n_values := about.num_rows * about.num_columns, path)
        check_limit("bytes when unpacked", sum(each["total_byte_size"] for each in about.to_dict()["row_groups"]), path)
        with reading(path, _BYTES_A_VALUE * n_values):
            # Text is kept coded until its length is known, since one long word can stand in every row.
            frame = pd.read_parquet(path, read_dictionary=about.schema.names)
        frame = frame.reset_index(drop=frame.index.names == [None] and frame.index.dtype == int)
        columns = []
        for name, values in frame.items():
            if values.dtype == "category":
                n_letters = sum(len(str(word)) * count for word, count in values.value_counts().items())
                check_limit("bytes when unpacked", n_letters, path)
            cells = pa.chunked_array(pa.array(values.astype(float) if values.dtype.kind == "f" else values))
            columns += [pa.array([str(name)], TEXT), *cells.cast(TEXT).fill_null("").chunks]
        cells = pa.concat_arrays(columns)
        by_row = np.arange(len(cells)).reshape(frame.shape[1], -1).T.ravel()
        return pa.FixedSizeListArray.from_arrays(cells.take(by_row), frame.shape[1]).cast(ROWS)


def read_workbook(path: FilePath, options: Options, sees_errors: bool) -> tuple[pa.Array, str]:
    """A list of cells for each row, and the decimal mark in which their numbers are written."""
    with _damage(path, "xlsx file or other workbook"), Path(path).open("rb") as file:
        members = _members(path)
        if sees_errors and "xl/workbook.bin" in members:
            raise InputError(f"{path} is an xlsb file, in which an error would pass for a blank. Save it as xlsx.")
        if "xl/workbook.xml" in members:
            rows = _of_xlsx(file, path, options.sheet)
        else:
            # calamine is far quicker than pandas' own choice, but gives an error as a blank.
            engine = None if sees_errors else "calamine"
            sheets = pd.read_excel(file, None, header=None, dtype=object, na_filter=False, engine=engine)
            rows = sheets[_chosen(list(sheets), lambda name: sheets[name].values, path, options.sheet)].values.tolist()
    width = max((at for row in rows for at, cell in enumerate(row, 1) if cell != ""), default=1)
    check_limit("cells in a sheet", width * len(rows), path)
    typed = [(line, cell.strip()) for line, row in enumerate(rows, 1) for cell in row if isinstance(cell, str) and cell]
    # One long text is stored once, however many cells show it.
    check_limit("bytes when unpacked", sum(len(cell) for _, cell in typed), path)
    # Numbers that are stored as text set the mark, and true numbers follow it.
    cells = pa.array([cell for _, cell in typed], TEXT)
    mark = options.decimal or decimal_mark([cells], lambda at: f"{path}, line {typed[at][0]}")
    return pa.array([[_text(cell, mark) for cell in (row + [""] * width)[:width]] for row in rows], ROWS), mark


def _members(path: FilePath) -> list[str]:
    """The files in a workbook that is an archive. One that unpacks to too much is refused."""
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        names, unpacked = archive.namelist(), sum(each.file_size for each in archive.infolist())
    if not {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError(f"{path} is a zip archive of {listing(names, 3)}. Unpack it, or save it as xlsx or CSV.")
    check_limit("bytes when unpacked", unpacked, path)
    check_limit("times its packed size", unpacked / max(Path(path).stat().st_size, 200_000), path)
    return names


def _of_xlsx(file: BinaryIO, path: FilePath, name: str | None) -> list[list[Any]]:
    """pandas would pad every row up to a stray cell, and give a formula without a result as a blank."""
    import openpyxl

    def rows_of(title: str, data_only: bool = True) -> Iterator[list[Any]]:
        sheet = (book if data_only else openpyxl.load_workbook(file, read_only=True))[title]
        sheet.reset_dimensions()  # the stated ones are often wrong
        cells = 0
        for row in sheet.iter_rows():
            check_limit("cells in a sheet", cells := cells + len(row) + 10, path)
            yield [_value(cell) for cell in row]

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    name = _chosen([sheet.title for sheet in book if name or sheet.sheet_state == "visible"], rows_of, path, name)
    rows = list(rows_of(name))
    if any(None in row for row in rows):
        for row, formulas in zip(rows, rows_of(name, data_only=False), strict=True):
            row[:] = [formula or "" if cell is None else cell for cell, formula in zip(row, formulas, strict=True)]
    return rows


def _value(cell: Any) -> Any:
    """As the sheet shows it. None where a formula may lack its result."""
    if cell.value is None:
        return None if cell.data_type == "n" and hasattr(cell, "row") else ""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _chosen(titles: list[str], rows_of: Callable[[str], Iterable[Any]], path: FilePath, name: str | None) -> str:
    """The sheet that is asked for, or is named as the file, or alone has a row of several cells with a number."""

    def holds_a_table(title: str) -> bool:
        filled = ([str(cell) for cell in row if cell] for row in islice(rows_of(title), 200))
        return any(row[1:] and re.search(r"(?m)^-?\d", "\n".join(row)) for row in filled)

    if name is not None:
        check_choice(f"{path}: sheet", name, titles)
        return name
    named = [title for title in titles if title.lower() == Path(path).stem.lower()]
    titles = named or list(filter(holds_a_table, titles)) or titles
    if len(titles) > 1:
        raise InputError(f"{path} has the sheets {listing(titles, 12)}.", f'sheet="{titles[0]}" or another')
    return titles[0]


def _text(value: Any, mark: str) -> str:
    if isinstance(value, float):
        return "#VALUE!" if np.isnan(value) else repr(value).replace(".", mark)  # pandas gives an error as NaN
    # Times are fractions of a day, and those filled down a column drift by milliseconds.
    if isinstance(value, dt.time):
        value = pd.Timedelta(str(value))
    if isinstance(value, dt.datetime) and value.year < dt.MAXYEAR:
        if value > _DAY_ZERO + dt.timedelta(days=2):
            return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
        value -= _DAY_ZERO  # as for 24:00
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(value)
