"""Any table file as numbered records with one delimiter, before it is known which of them are the header and data."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from esagg.errors import InputError
from esagg.io._decode import decoded, read_content
from esagg.io._files import FilePath
from esagg.io._limits import check_limit
from esagg.io._numbers import is_number
from esagg.io._options import Options
from esagg.io._stamps import is_stamp
from esagg.io._workbook import is_workbook, read_workbook

_DELIMITERS = ",;\t|"
_SAMPLE = 30


@dataclass(frozen=True)
class Sheet:
    """The records that are not blank, and the line of each. They are split into cells only as far as is needed."""

    path: FilePath
    records: list[str]
    lines: np.ndarray
    delimiter: str
    decimal: str | None  # where the user or the file's format settles it

    def __len__(self) -> int:
        return len(self.records)

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, records=[self.records[row] for row in rows.tolist()], lines=self.lines[rows])

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in next(self._split(self.records[row : row + 1 or None]))]

    def sample(self) -> list[list[str]]:
        return [self.cells(row) for row in _spread(len(self))]

    def column(self, position: int) -> list[str]:
        """Blank where a record ends before it."""
        if position == 0 and not self.has_quotes:
            return [record.partition(self.delimiter)[0].strip() for record in self.records]
        return [row[position].strip() if position < len(row) else "" for row in self._split(self.records, position + 1)]

    def grid(self, width: int) -> np.ndarray:
        """The first `width` cells of each record."""
        cells = [cell.strip() for row in self._split(self.records) for cell in (row + [""] * width)[:width]]
        return np.array(cells, dtype=object).reshape(len(self), width)

    @cached_property
    def has_quotes(self) -> bool:
        return any('"' in record for record in self.records)

    @cached_property
    def widths(self) -> np.ndarray:
        if self.has_quotes:
            return np.array([len(row) for row in self._split(self.records)], int)
        return np.array([record.count(self.delimiter) for record in self.records], int) + 1

    def check_widths(self, width: int) -> None:
        """Refuse a record with too few fields, or with more that are not blank."""
        for row in np.flatnonzero(self.widths != width).tolist():
            cells = self.cells(row)
            if len(cells) < width or any(cells[width:]):
                way_out = "Complete the line, or remove it."
                if len(cells) > width:
                    way_out = f"Name every column, and put quotes around any value with a {self.delimiter!r} in it."
                raise InputError(f"{self.where(row)}: {len(cells)} fields under a header of {width}. {way_out}")

    def _split(self, records: list[str], most: int = -1) -> Iterator[list[str]]:
        if not self.has_quotes:
            return (record.split(self.delimiter, most) for record in records)
        return _parsed(records, self.delimiter, self.path)


def open_sheet(path: FilePath, options: Options) -> Sheet:
    content = read_content(path)
    if is_workbook(content):
        rows, mark = read_workbook(content, path, options)
        if max(map(len, rows), default=0) > 1:
            return _checked(_from_rows(rows, path, mark))
        text = "\n".join("".join(row) for row in rows)  # delimited text, pasted into one column
    else:
        text = decoded(content, path, options.encoding)
    del content
    lines = text.split("\n")
    del text
    return _checked(_from_lines(lines, path, options))


def _checked(sheet: Sheet) -> Sheet:
    if not len(sheet):
        raise InputError(f"{sheet.path} is empty.")
    marks = [record.count(sheet.delimiter) for record in sheet.records]
    check_limit("columns", max(marks) + 1, sheet.path)
    check_limit("values", (max(marks) + 1) * len(sheet), sheet.path)
    if not sheet.has_quotes:
        vars(sheet)["widths"] = np.array(marks) + 1  # spares counting again
    return sheet


def _from_rows(rows: list[list[str]], path: FilePath, decimal: str | None) -> Sheet:
    kept = {line: row for line, row in enumerate(rows, 1) if any(cell.strip() for cell in row)}
    width = max((max(at for at, cell in enumerate(row, 1) if cell) for row in kept.values()), default=0)
    check_limit("cells in a sheet", width * len(kept), path)
    records = ["\t".join([*map(_quoted, row), *[""] * width][:width]) for row in kept.values()]
    return Sheet(path, records, np.array(list(kept)), "\t", decimal)


def _quoted(cell: str) -> str:
    cell = cell.replace("\0", "")
    return '"' + cell.replace('"', '""') + '"' if re.search('[\t\r\n"]', cell) else cell


def _from_lines(lines: list[str], path: FilePath, options: Options) -> Sheet:
    declared = re.fullmatch(r'"?sep=([,;\t|])"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    filled = [line for line in lines if line and not line.isspace()]
    sample = [filled[row][:5000] for row in _spread(len(filled))]
    if sample and all(re.fullmatch(r'"([^"]|"")*[,;\t]([^"]|"")*"', line) for line in sample):
        # A spreadsheet took each line for one cell, and saved it in quotes.
        return _from_lines([line[1:-1].replace('""', '"') for line in lines], path, options)
    whole = [filled[row] for row in _spread(len(filled))]
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(whole, sample))
    if delimiter == " ":
        # A space inside a stamp is no delimiter where columns stand further apart.
        gap = r" {2,}" if all("  " in line.strip() for line in sample[len(sample) // 2 :][:2]) else " +"
        lines, delimiter = [re.sub(gap, "\t", line.strip()) for line in lines], "\t"
    numbers: Sequence[int] = range(1, len(lines) + 1)
    if any(line.count('"') % 2 for line in lines if '"' in line):
        lines, numbers = _joined_in_quotes(lines, delimiter, path)
    blank = f'{delimiter} \t\xa0"'
    kept = [row for row, line in enumerate(lines) if line.strip(blank)]
    return Sheet(path, [lines[row] for row in kept], np.array(numbers)[kept], delimiter, options.decimal)


def _spread(count: int) -> list[int]:
    return list(range(count)) if count <= _SAMPLE else np.linspace(0, count - 1, _SAMPLE).astype(int).tolist()


def _delimiter(whole: list[str], starts: list[str]) -> str:
    """The one that gives every line as many fields, or else the one that sets most numbers and dates apart."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in whole]
    present = [mark for mark in _DELIMITERS if sum(mark in line for line in bare) > (len(bare) > 2)]
    even = [mark for mark in present if len({line.count(mark) for line in bare}) == 1]
    if len(even) == 1:
        return even[0]

    def score(mark: str) -> float:
        rows = [next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True))[:12] for line in starts]
        return sum(sum(map(_worth, row)) / len(row) for row in rows if len(row) > 1)

    scores = {mark: score(mark) for mark in even or present}
    if max(scores.values(), default=0) <= 0 and not even:
        spaced = Counter(len(line.split()) for line in starts if line.split() and is_number(line.split()[-1]))
        if any(width > 1 and count > len(starts) / 2 for width, count in spaced.items()):
            return " "
    return max(scores, key=lambda mark: scores[mark], default=",")


def _worth(cell: str) -> int:
    cell = cell.strip()
    return -1 if re.search("[;\t|]", cell) else int(is_number(cell) or is_stamp(cell))


def _parsed(records: Iterable[str], delimiter: str, path: FilePath) -> Iterator[list[str]]:
    try:
        reader = csv.reader(records, delimiter=delimiter, skipinitialspace=True)
        for count, row in enumerate(reader, 1):
            if reader.line_num > count:
                raise csv.Error(f"a field runs on after {row[0][:40]!r}")
            yield row
    except csv.Error as error:
        raise InputError(f"{path}: {error}. A quote may not be closed. Save the file again as CSV.") from error


def _joined_in_quotes(lines: list[str], delimiter: str, path: FilePath) -> tuple[list[str], list[int]]:
    """Records, of which some run over several lines, and the first line of each."""
    end = "end of file"
    reader = csv.reader(io.StringIO("\n".join([*lines, end])), delimiter=delimiter, skipinitialspace=True)
    records, numbers, start = [], [], 0
    try:
        for _ in reader:
            if reader.line_num > len(lines):
                break
            records.append("\n".join(lines[start : reader.line_num]))
            numbers.append(start + 1)
            start = reader.line_num
    except csv.Error:
        pass  # the field has grown too long
    if start < len(lines):
        raise InputError(f"{path}, line {start + 1}: a quote is opened and never closed. Close it, or remove it.")
    return records, numbers
