"""Any table file as numbered rows of text, before it is known which are the header and the data."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from esagg._common import FilePath, check_choice, listing
from esagg.errors import InputError
from esagg.io._reading._limits import LIMITS, check_limit, reading
from esagg.io._reading._numbers import TEXT, Row, decimal_mark, is_number
from esagg.io._reading._options import Options
from esagg.io._reading._publishers import table_of_epw, table_of_report
from esagg.io._reading._stamps import is_stamp

_ROWS = pa.large_list(TEXT)
_DAY_ZERO = dt.datetime(1899, 12, 31)
_BYTES_A_VALUE = 60  # as a number, and as text

_SAMPLE = 30  # lines, spread over the file
_LARGE = 15_000_000  # bytes, from which a file is measured before it is loaded
_COPIES = 3  # of a file in memory at once: as text, and as cells in parts and joined
_BYTES_A_CELL = 16  # for its place in those copies
_BLOCK = re.compile(r"(?s)(.{0,500000}[^\n]*)\n")  # of whole lines, to keep the copies small
_NO_TABLE = {
    rb"\x1f\x8b|7z\xbc\xaf": "an archive. Unpack it first",
    rb"%PDF-": "a PDF. Download the data as CSV or xlsx",
    rb"\x89HDF": "a netCDF or HDF5 file, not a table. Give a whole system to read_system",
    rb'(?i)\s*(<(!doctype|html|\?xml|table)\b|\[?\s*\{\s*")': "a web page, XML or JSON. Download the data as CSV",
}


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank.

    Attributes:
        text: All cells, trimmed, one row after another. The first is a blank that belongs to no row.
        starts, widths, lines: Each row's first cell in `text`, its number of cells, and its line.
        decimal: The decimal mark, where the user or the file's format settles it.
    """

    path: FilePath
    text: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    decimal: str | None = None
    delimiter: str = "\t"
    encoding: str = ""

    def __len__(self) -> int:
        return len(self.starts)

    def where(self, row: Row) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def cells(self, row: Row) -> list[str]:
        return self.text.slice(self.starts[row], self.widths[row]).to_pylist()

    def line(self, row: Row) -> str:
        return self.delimiter.join(self.cells(row))

    def column(self, *positions: int) -> pa.Array:
        """Blank where a row ends before it. Several columns come row by row."""
        at = np.array(positions)
        return self.text.take(((self.starts[:, None] + at) * (at < self.widths[:, None])).ravel())

    def check_widths(self, width: int) -> None:
        """Refuse a row with too few fields, or with more that are not blank."""
        for row in np.flatnonzero(self.widths != width):
            cells = self.cells(row)
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"{self.where(row)}: {len(cells)} fields under a header of {width}. Give each column a name "
                    f"and a cell, and put quotes around any value with a {self.delimiter!r} in it."
                )


def spread(count: int) -> np.ndarray:
    """A sample of so many rows."""
    return np.linspace(0, count - 1, min(count, _SAMPLE), dtype=int)


def open_sheet(path: FilePath, options: Options, sees_errors: bool = False) -> Sheet:
    """The content decides how a file is read, and not its name. In a series, an error may pass for a blank."""
    with reading(path):
        start = _checked_start(path)
        if start.startswith(b"PAR1\x15"):
            return _sheet(path, [_parquet_rows(path)], ".")
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            sheet = _sheet(path, *_workbook_rows(path, options, sees_errors))
        else:
            density = len(re.findall(rb"[,;|\s]+", start)) / (len(start) + 1)  # cells for each byte
            with reading(path, Path(path).stat().st_size * (_COPIES + density * _BYTES_A_CELL)):
                text, encoding = decoded(Path(path).read_bytes(), path, options.encoding)
            sheet = replace(_of_text(text, path, options), encoding=encoding)
        if sheet.widths.max() == 1 and re.search("[^\\d.],|[;\t]|:.*,", sheet.line(len(sheet) // 2)):
            # A spreadsheet failed to split the lines, and saved each as one cell.
            sheet = _of_text("\n".join(sheet.column(0).to_pylist()), path, options)
        return sheet


def _checked_start(path: FilePath) -> bytes:
    """The file's first bytes. It is measured in blocks, so that one beyond the limits never fills the memory."""
    size, rows, values = Path(path).stat().st_size, 0, 0
    check_limit("bytes", size, path)
    with Path(path).open("rb") as file:
        start = file.peek()
        for pattern, kind in _NO_TABLE.items():
            if re.match(pattern, start):
                raise InputError(f"{path} is {kind}.")
        while size > _LARGE and (block := file.read(1 << 16)):
            block += (rest := file.readline(LIMITS["bytes in a line"] + 1))
            check_limit("bytes in a line", len(rest) * (b"\r" not in rest), path)
            check_limit("rows", rows := rows + (block.count(b"\n") or block.count(b"\r")), path)
            if size > LIMITS["values"]:
                check_limit("values", values := values + max(map(block.count, b",;\t|")), path)
    return start


def decoded(content: bytes, path: FilePath, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and its encoding: that of a byte-order mark, or UTF-8, or Windows-1252."""
    from bs4 import UnicodeDammit

    allowed = [encoding.lower()] if encoding else ["utf-8", "windows-1252"]
    found = UnicodeDammit(content or b"\n", user_encodings=allowed)
    text, taken = found.unicode_markup or "", found.original_encoding or "utf-8"
    if found.contains_replacement_characters or "\0" in text or not taken.startswith(("utf", *allowed)):
        raise InputError(
            f"{path} is no text in {' or '.join(allowed)}, or it is damaged. Save it as UTF-8, or name its encoding.",
            'encoding="cp1250", "cp932", "utf-16-le" or the like',
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a"), taken


def _of_text(text: str, path: FilePath, options: Options) -> Sheet:
    text = table_of_epw(table_of_report(text, path, options.sheet), path) + "\n"
    if declared := re.match(r'(?i)"?sep=([,;\t|])"?[,;\t]*(?=\n)', text):
        text = text[declared.end() :]
    # The first lines, and others by position, since splitting them all would take as long as reading them.
    starts = {text.rfind("\n", 0, at) + 1 for at in (*range(0, 300, 8), *spread(len(text)))}
    sample = [line for at in sorted(starts) if (line := text[at : at + 5000].partition("\n")[0].strip(" "))]
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(sample))
    if delimiter == " ":
        # A space inside a stamp is no delimiter where columns stand further apart.
        gap = " {2,}" if "  " in "".join(sample[len(sample) // 2 :][:1]) else " +"
        text, delimiter = re.sub(gap, "\t", re.sub("(?m)^ +| +$", "", text)), "\t"
    check_limit("columns", text.count(delimiter, 0, text.find("\n")), path)
    # csv reads the lines up to the last quote that is needed. Arrow splits the others far sooner.
    end = text.find("\n", text.rfind('"')) + 1 if _needs_quotes(text, delimiter) else 0
    quoted, lines = _quoted_rows(text[:end], delimiter, path)
    blocks = (pa.array([block[1].replace('"', "")], TEXT) for block in _BLOCK.finditer(text, end))
    plain = (pc.split_pattern(pc.split_pattern(block, "\n").values, delimiter) for block in blocks)
    decimal = options.decimal or "." * (delimiter == "," and not end)
    return replace(_sheet(path, chain([quoted], plain), decimal, lines), delimiter=delimiter)


def _delimiter(sample: list[str]) -> str:
    """The one that sets most numbers and dates apart. Splitting a line counts too, and more if all split alike.

    csv.Sniffer gives up at a title, and takes a semicolon inside a name for the delimiter.
    """

    def score(mark: str) -> float:
        rows = (re.split(f"[{mark}] *", line)[:12] for line in bare)
        for_splitting = 1.2 if len({line.count(mark) for line in bare}) == 1 else 0.3
        return sum(np.mean(list(map(worth, row))) + for_splitting for row in rows if row[1:])

    def worth(cell: str) -> int:
        return -1 if re.search("[;\t]", cell) else is_number(cell.strip()) or is_stamp(cell.strip())

    bare = [re.sub(r'"([^"]*)"', lambda cell: re.sub("[,;\t|]", "", cell[1]), line) for line in sample]
    present = [mark for mark in ";\t,|" if sum(mark in line for line in bare) > (len(bare) > 2)]
    if not present:
        spaced = [line for line in sample if re.search(r"\S +[-+]?[\d.,]+$", line) and not is_number(line)]
        return " " if len(spaced) >= len(sample) / 2 else ","
    return max(present, key=score) if present[1:] else present[0]


def _needs_quotes(text: str, delimiter: str) -> bool:
    """Some programs quote every stamp or every field, though none has a delimiter in it."""
    cells = "\n" + text[: text.rfind('"') + 2].replace(delimiter, "\n")
    quoted = cells.split('"')[1::2]
    return "\n" in "".join(quoted) or not cells.count('\n"') == cells.count('"\n') == len(quoted)


def _quoted_rows(text: str, delimiter: str, path: FilePath) -> tuple[pa.Array, np.ndarray]:
    """The rows, and the first line of each and of what follows."""
    reader = csv.reader(io.StringIO(f"{text}end"), delimiter=delimiter, skipinitialspace=True)
    parts, ends = [], [0]
    rows = (ends.append(reader.line_num) or row or [""] for row in reader)  # type: ignore[func-returns-value]
    # An open quote swallows the line that was added, or makes its field too long before that.
    with suppress(csv.Error):
        while part := list(islice(rows, 1000)):
            parts.append(pa.array(part, _ROWS))
        if ends.pop() == ends[-1] + 1:
            return pa.concat_arrays(parts)[:-1], np.array(ends) + 1
    raise InputError(f"{path}, line {ends[-1] + 1}: a quote is opened and never closed. Close it, or remove it.")


def _sheet(path: FilePath, parts: Iterable[pa.Array], decimal: str | None, lines: Any = (1,)) -> Sheet:
    """From arrays with a list of cells for each row. After those in `lines`, each row takes one line."""
    cells, lengths = zip(
        *((pc.utf8_trim_whitespace(each.flatten()), each.value_lengths()) for each in parts), strict=True
    )
    text, widths = pa.concat_arrays([pa.array([""], TEXT), *cells]), np.concatenate(lengths)
    for what, count in (("rows", len(widths) - 1), ("columns", widths.max(initial=0)), ("values", len(text))):
        check_limit(what, count, path)
    starts = widths.cumsum() - widths + 1
    ends = np.frombuffer(text.buffers()[1], np.int64)  # of each cell, in bytes
    filled = np.flatnonzero(ends[starts + widths] > ends[starts])
    if not len(filled):
        raise InputError(f"{path} is empty.")
    lines = np.r_[lines[:-1], lines[-1] + np.arange(len(widths))].astype(int)
    return Sheet(path, text, starts, widths, lines, decimal).take(filled)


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


def _parquet_rows(path: FilePath) -> pa.Array:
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
        return pa.FixedSizeListArray.from_arrays(cells.take(by_row), frame.shape[1])


def _workbook_rows(path: FilePath, options: Options, sees_errors: bool) -> tuple[list[pa.Array], str]:
    """A list of cells for each row, and the decimal mark in which their numbers are written."""
    with _damage(path, "xlsx file or other workbook, or one that is too large"), Path(path).open("rb") as file:
        if "xl/workbook.bin" in (members := _members(path)) and sees_errors:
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
    return [pa.array([[_text(cell, mark) for cell in (row + [""] * width)[:width]] for row in rows], _ROWS)], mark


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
