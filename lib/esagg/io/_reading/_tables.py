"""Plain tables: in as text from any dialect, out in a form that no spreadsheet runs as a formula."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from esagg._common import FilePath, as_read, listing, replacing_file, suggestion
from esagg.errors import InputError
from esagg.io._reading._numbers import (
    DASHES,
    MISSING,
    NOT_KNOWN,
    TEXT,
    decimal_mark,
    is_number,
    no_number,
    to_numbers,
)
from esagg.io._reading._options import Options
from esagg.io._reading._sheet import Sheet, open_sheet

NOTE = re.compile(
    r"[#*©](?!#)|//|(?i:source|quelle|note|hinweis|anmerkung|copyright|generated|exported|total|summe?)\b|.*:( |$)"
)
UNIT = re.compile(
    r"[\[(].*[\])]|(?i:(in )?(([kmgt]?(wh?(p|_?el|_?th)?|va)|(k|m|mio\.? ?)?(eur|€)|ct|[$£]|usd|"
    r"(k?g|t)( ?co2)?|km|m[23²³]?|s|h"
    r"|hours?|a|yr|years?|%|°c|degc|p\.?u\.?|-|1/)( per |[/ ]?)){1,5})"
)
_FORMULA = re.compile(r"(?!'*[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\Z)'*[=+\-@\t\r]")  # but no signed number
_TOTAL = re.compile(r"(?i:(grand )?total|sum|(gesamt)?summe|gesamt):?")
_LOST = re.compile("[\r\0\ufeff\ud800-\udfff]")
_MOST_TITLE_ROWS = 200


def _is_padded(text: str) -> bool:
    return (core := text.strip("'")) != core.strip()


def _guarded(cell: object) -> object:
    """Apostrophes keep a formula from being run, and spaces at the ends from being trimmed."""
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")  # which gets no quotes, and would end the row
    return f"'{cell}'" if _is_padded(cell) else f"'{cell}" if _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    if not cell.startswith("'"):
        return cell
    return cell[1:-1] if cell.endswith("'") and _is_padded(cell) else cell[1:] if _FORMULA.match(cell) else cell


def write_table(table: pd.DataFrame, path: FilePath, float_format: str | None = None) -> None:
    """Write the columns of a table. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, table.iloc[:, position].map(_guarded))
    with replacing_file(path) as scratch:
        safe.rename(columns=_guarded).to_csv(scratch, index=False, lineterminator="\n", float_format=float_format)


def check_storable(names: Iterable[str], tables: Iterable[pd.DataFrame], way_out: str) -> None:
    """Refuse text that would not be read back from a table as it is."""
    texts = list(names)
    for table in tables:
        texts += [*table.index, *table.columns, *table.select_dtypes(exclude="number").to_numpy().flat]
    if odd := [text for text in texts if isinstance(text, str) and _LOST.search(text)]:
        raise InputError(f"{listing(dict.fromkeys(odd))} holds a character that a table cannot keep. {way_out}")


def read_table(
    path: FilePath,
    *,
    text: Collection[str] = (),
    numbers: Collection[str] = (),
    optional: Collection[str] = (),
    without_unit: Callable[[str], str] = str,
    options: Options | None = None,
) -> pd.DataFrame:
    """A table with a header, from a CSV file in any dialect, a workbook or Parquet. Every cell is text.

    Args:
        text, numbers: Columns that the caller knows, whether or not the file has them. They find the header below
            any title, and take this spelling whatever their case. Those in `numbers` come as `float` reads them.
            So do other columns of numbers, if the file has decimal commas.
        optional: Those in `numbers` in which NA and the like are blanks. Elsewhere they would hide a value.
        without_unit: Gives the name in a heading. `attrs` has the `title`, and the `headings` with any unit below each.
    """
    options = options or Options()
    sheet, known = open_sheet(path, options, sees_errors=True), {_plain(name): name for name in (*text, *numbers)}
    header, rows, units, title = _header_and_rows(sheet, {*known, *map(_plain, options.columns or ())})
    chosen = chosen_columns(header, options.columns or (), path)
    table = {}
    headings: dict[str, tuple[str, str]] = {}
    for at, heading in enumerate(header):
        cells, name = rows.column(at).to_pylist(), chosen.get(heading, heading)
        # "Capital cost" is taken for capital_cost, unless the table has that too.
        meant = known.get(_plain(without_unit(name)), name)
        name = name if meant in header else meant
        if name in table:
            raise InputError(f"{path}: the column {name!r} comes twice, as {headings[name][0]!r} and {heading!r}.")
        if heading in chosen or ((heading or any(cells)) and not isinstance(options.columns, list | tuple)):
            headings[name] = heading, units.get(at, "")
            is_percent = name in numbers and "%" in "".join(headings[name])
            table[name] = [cell.rstrip("% ") for cell in cells] if is_percent else cells
    ours = [name for name in table if name in numbers]
    # The user's own columns count only if they have commas, since 1.2 may be a version.
    others = [
        name
        for name in table
        if name not in known.values()
        and all(map(_is_figure, table[name]))
        and "," in "".join(table[name])
        and rows.delimiter != ","
    ]
    arrays = {name: pa.array(table[name], TEXT) for name in ours + others}
    mark = rows.decimal or decimal_mark(
        arrays.values(), lambda at: rows.where(at % len(rows)), rows.delimiter, len(ours) * len(rows)
    )
    for name in ours + others * (mark == ","):
        blanks = MISSING if name in others else DASHES | NOT_KNOWN if name in optional else DASHES
        values, unreadable = to_numbers(arrays[name], mark, blanks, options.missing)
        if not unreadable.any():
            table[name] = ["" if np.isnan(value) else repr(value) for value in values.tolist()]
        elif name in ours:
            raise no_number(rows.where(row := unreadable.argmax()), table[name][row], headings[name][0], mark)
    frame = _without_total(pd.DataFrame(table, dtype=object)).map(unguarded)
    frame.attrs = {"headings": headings, "title": title}
    return frame


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", as_read(name).lower())


def _is_figure(cell: str) -> bool:
    """A number or a gap, and no code such as 01."""
    return (cell.lower() in MISSING or is_number(cell)) and not re.match(r"0\d", cell)


def _without_total(table: pd.DataFrame) -> pd.DataFrame:
    """A plant may be named Total. So such a last row goes only if it has no other words, and adds up a column."""
    words = [cell for cell in table.to_numpy()[-1:].flat if not _is_figure(cell)]
    if len(table) < 3 or len(words) != 1 or not _TOTAL.fullmatch(words[0]):
        return table
    figures = table.apply(pd.to_numeric, errors="coerce").astype(float).replace([0, np.inf, -np.inf], np.nan)
    return table[:-1] if np.isclose(figures[:-1].sum(), figures.iloc[-1], rtol=1e-4).any() else table


def _header_and_rows(sheet: Sheet, known: set[str]) -> tuple[list[str], Sheet, dict[int, str], str]:
    """The header is the first row with the most known names. With it come the rows, their units and the title.

    Comments, the header again and notes at the end are no rows. Any other line among the rows is an error.
    """
    lines = [sheet.cells(row) for row in range(len(sheet))]
    top = np.argmax([len(known & {*map(_plain, cells)}) or any(cells[1:]) / 2 for cells in lines[:_MOST_TITLE_ROWS]])
    header = lines[top]
    while not header[-1]:
        header.pop()
    notes: list[int] = []
    n_named, kept, units = sum(map(bool, header)), [], {}
    for row, cells in list(enumerate(lines))[top + 1 :]:
        filled = list(filter(None, cells))
        is_short = len(filled) < min(n_named, 2) or len(cells) < len(header) or any(cells[len(header) :])
        is_prose = (len(filled[0].split()) > 3 and " " in filled[-1]) or sheet.lines[row] > sheet.lines[row - 1] + 1
        is_note = notes or NOTE.match(filled[0]) or (is_prose and not any(map(is_number, cells)))
        if row == top + 1 and cells[0] in DASHES and all(map(UNIT.fullmatch, filled)):
            units = dict(enumerate(cells))
        elif (is_short and re.match("#|//", filled[0])) or (cells[: len(header)] == header and n_named > 1):
            continue
        elif is_short and is_note and len(filled) < max(n_named - 1, 3):
            notes.append(row)
        elif notes:
            raise InputError(
                f"{sheet.where(notes[0])}: {sheet.line(notes[0])[:60]!r} is no full row of the table. "
                "Complete it, remove it, or start it with # if it is a comment."
            )
        else:
            kept.append(row)
    rows = sheet.take(np.array(kept, int))
    rows.check_widths(len(header))
    return list(map(unguarded, header)), rows, units, str(lines[:top])


def chosen_columns(names: Collection[str], wanted: Sequence[str] | Mapping[str, str], path: FilePath) -> dict[str, str]:
    """The columns whose names are, or start with, those wanted, and the name that each is to have."""
    chosen = {}
    for name in wanted:
        found = [each for each in names if as_read(each) == as_read(name)] or [
            each for each in names if as_read(each).lower().startswith(as_read(name).lower())
        ]
        if not found:
            raise InputError(f"{path}: the column {name!r} is not there. {suggestion(name, names)}")
        if len(found) > 1:
            raise InputError(f"{path}: the column {name!r} is the start of {listing(found)}. Write more of it.")
        chosen[found[0]] = wanted[name] if isinstance(wanted, Mapping) else found[0]
    return chosen
