"""Delimited text: cells in as text, tables out in a form that no spreadsheet runs as a formula."""

import codecs
import csv
import io
import re

import pandas as pd

from esagg.errors import InputError, _listing
from esagg.io._files import FilePath, read_bytes, replacing_file

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"'*[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _is_formula(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _is_formula(cell) else cell


def write_table(table: pd.DataFrame, path: FilePath, float_format: str | None = None) -> None:
    """Write the columns of a table. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, table.iloc[:, position].map(_guarded))
    with replacing_file(path) as scratch:
        safe.rename(columns=_guarded).to_csv(scratch, index=False, lineterminator="\n", float_format=float_format)


def read_cells(path: FilePath) -> pd.DataFrame:
    """Every cell below the header as trimmed text, indexed by its line in the file. Blank rows are skipped."""
    text = _decoded(read_bytes(path), path)
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=re.sub(r'"[^"]*"', "", first_line).count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save it again as CSV.") from error
    if not rows:
        raise InputError(f"{path} is empty.")
    header = [unguarded(name) for name in rows.pop(min(rows))]
    while not header[-1]:
        header.pop()
    for line, cells in rows.items():
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} fields under a header of {len(header)}. The header must be the "
                "first line, with no notes above or below the table, and a decimal point in numbers."
            )
    names = pd.Index(header)
    if names.has_duplicates:
        raise InputError(f"{path}: the column {_listing(names[names.duplicated()])} comes twice.")
    return pd.DataFrame([cells[: len(header)] for cells in rows.values()], list(rows), header, dtype=object)


def read_table(path: FilePath) -> pd.DataFrame:
    """A table of text, as `write_table` was given it."""
    return read_cells(path).map(unguarded).reset_index(drop=True)


def _decoded(content: bytes, path: FilePath) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as CSV in UTF-8.") from error
