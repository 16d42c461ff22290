"""Where a file of series has its header, its rows and the column that marks them."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any
from warnings import warn

import numpy as np

from esagg.errors import InputError
from esagg.io._reading._numbers import is_number
from esagg.io._reading._publishers import Publisher, publisher_of
from esagg.io._reading._sheet import Sheet, spread
from esagg.io._reading._stamps import is_clock, is_stamp, no_stamp, shapes_of, stamp_shape
from esagg.io._reading._tables import NOTE, UNIT, unguarded
from esagg.io._reading._zones import words_of

LEADING = 12  # time is looked for in so many columns from the left, and in the last
TIME_NAME = re.compile(
    r"(?i)(utc|local|unix)?[ _]?(date|time|datum|zeit|uhrzeit|snapshot|mtu|fecha|tijd|tid|dato|epoch|horodat|period)"
    r"[ _/-]?(time|zeit|stamp|step|stempel|punkt|schritt|e|s)?( ?[(\[_].*)?|t|ts"
)
HOUR_NAME = re.compile(
    r"(?i)((delivery|trade|trading|opr|operating|market)[ _]?(hour|hr)|hour(end|begin)\w*"
    r"|hours?|hr|hh?|he|hoy|stunden?|std|heures?|or[ae]|hora|uur|timme|godzina)([\W_].*)?"
)
COUNTER = re.compile(r"(?i)(?:t|h|hour)?[ _]?[0-9]{1,20}(?:[.,][0-9]+)?")
# A spreadsheet writes ##### or #REF! for a stamp that it cannot show, and those are no comments.
_COMMENT = re.compile(r"#(?!#{4}|[A-Z/0]+[!?]?$)|//")
# What starts a note below the data. Where rows start with their time, so does any label such as "Mean of 2030".
_NOTES = {True: rf"(?!#?\d)({NOTE.pattern})", False: rf"(?!#?\d)({NOTE.pattern}|\W*[^\W\d]{{3}}\D*(\d{{4}})?\D*$)"}
_BROKEN_TIME = r"(?i)\d+[-/.]\d+[-/.]\d+\W\d.*|.?\d([^a-z]*[a-z]{1,2}(?![a-z]))*[^a-z]*"
_NEARLY_A_DATE = r"(?!(19|20)\d\d\W?\d\d\W?\d\d$)\W?(\d\w?\W?){5}"


@dataclass(frozen=True)
class Layout:
    """
    Attributes:
        header: The name of each column, blank where it has none.
        rows: The rows of data.
        anchor: The column whose stamps or numbers mark a row as data.
        units: The row of units below the header, if there is one.
        preamble: The cells of the lines above the header.
    """

    header: list[str]
    rows: Sheet
    anchor: int
    has_stamps: bool
    units: list[str]
    preamble: list[list[str]]
    publisher: Publisher

    @property
    def has_scenarios(self) -> bool:
        return self.anchor > 0 and _names_scenarios(self.header[0])

    @property
    def title(self) -> str:
        """The lines above the header, as text."""
        return "\n".join(self.rows.delimiter.join(cells)[:2000] for cells in self.preamble)

    def find(self, pattern: Any) -> int | None:
        """The first of the leading columns with such a name."""
        return next((at for at, name in enumerate(self.header[:LEADING]) if re.fullmatch(pattern, name)), None)


def names_an_end(name: str) -> bool:
    """Whether a column of times has the ends of steps. One that names both ends has intervals.

    >>> [names_an_end(name) for name in ("Timestamp (Hour Ending)", "period_end", "weekend", "From - to")]
    [True, True, False, False]
    """
    words = " ".join(words_of(re.sub("(?i)(hour|interval|period)(end|start)(ing)?", r"\1 \2 ", name)))
    is_end = re.search(r"\b(END(S|ING|TIME|DATE|E|ZEIT)?|BIS|FIN|UNTIL)\b|^(HE|TO)$|\b(DATE|TIME) TO$", words)
    return bool(is_end) and not re.search(r"\b(START|BEGIN(NING|N)?|FROM|VON|ANFANG|DEBUT)\b", words)


def names_time(cell: str) -> bool:
    return bool(TIME_NAME.fullmatch(cell) or HOUR_NAME.fullmatch(cell))


def _names_scenarios(name: str) -> bool:
    return name.lower().removesuffix(" (index)") == "scenario"


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or is_clock(cell)


def find_layout(sheet: Sheet) -> Layout:
    """A row of data is one with a time. Between the first and the last, any other line but a comment is an error."""
    anchor, has_stamps = _anchor(sheet)
    codes, shapes = shapes_of(sheet.column(anchor))
    fits = stamp_shape if has_stamps else lambda shape: COUNTER.fullmatch(shape) or is_number(shape)
    is_data = np.array([bool(fits(shape)) for shape in shapes])[codes]
    data = np.flatnonzero(is_data)
    if not len(data):
        raise InputError(
            f"{sheet.path} has a header but no rows, or no time stamps in a known spelling. "
            f"Its last line is {sheet.line(-1)[:60]!r}. 2030-01-31 14:00 is always understood."
        )
    # A title may be a date or a number too. It stands alone, and the header follows it.
    starts = (row for row in data[:20] if is_data[row + 1 :][:1].all() or sum(map(_is_value, sheet.cells(row))) > 1)
    first = next(starts, data[0])
    rows = sheet.take(data[data >= first])
    width = int(np.bincount(rows.widths).argmax())
    above = [sheet.cells(row) for row in range(max(first - 200, 0), first)]
    others = first + np.flatnonzero(~is_data[first:])
    # A first row with a broken time must not pass for a title or the header.
    if above and _is_below_header(above, anchor, width) and _is_broken_row(above[-1], rows.cells(0)):
        others = np.r_[first - 1, others]
        above.pop()
    for row in others:
        cells = sheet.cells(row)
        if _COMMENT.match(cells[0]):
            if len(cells) == width > 1 and _is_value(cells[-1]):
                warn(f"{sheet.where(row)} looks like a row of data, but is left out as a comment.", stacklevel=2)
        elif cells not in above and (row < data[-1] or _is_broken_row(cells, rows.cells(-1), _NOTES[anchor > 0])):
            raise no_stamp(sheet.where(row), "".join(cells[anchor : anchor + 1]) or sheet.line(row))
    header, units = _header(above, anchor, width)
    while len(header) > rows.widths.min() and not header[-1]:
        header.pop()
    rows.check_widths(len(header) or width)
    return Layout(header or [""] * width, rows, anchor, has_stamps, units, above, publisher_of(header))


def _anchor(sheet: Sheet) -> tuple[int, bool]:
    """The leftmost column with stamps in most rows of data or, failing that, with numbers."""
    sample = [sheet.cells(row) for row in spread(len(sheet))]
    firsts = enumerate(sheet.take(slice(20)).column(0).to_pylist())
    skipped = any(_names_scenarios(cell) and any(sheet.cells(row)[2:]) for row, cell in firsts)
    # A scenario's name may look like a time. But a title may also name the scenario, above stamps in the first column.
    skipped = skipped and not any(is_stamp(row[0]) and not any(map(is_stamp, row[1:LEADING])) for row in sample)
    stamps, numbers = Counter[int](), Counter[int]()
    for row in sample:
        for position in {*range(min(len(row), LEADING)), len(row) - 1} - set(range(skipped)):
            if is_stamp(cell := row[position]):
                stamps[position] += 1
            elif COUNTER.fullmatch(cell) or is_number(cell):
                numbers[position] += 1
    most = max([*stamps.values(), *numbers.values()], default=0)
    stamped = [at for at, count in stamps.items() if count * 2 >= most and count > numbers[at]]
    counted = [at for at, count in numbers.items() if count * 2 >= most]
    return min(stamped or counted or [int(skipped)]), bool(stamped or not counted)


def _is_below_header(above: list[list[str]], anchor: int, width: int) -> bool:
    """Whether the last line above the data is no header itself: it stands under one, or nearly has a date."""
    upper, last = [[], *above][-2:]
    is_header = sum(map(bool, upper)) >= min(2, width) and not any(map(_is_value, upper))
    return not any(map(names_time, last[: anchor + 1])) and (is_header or bool(re.match(_NEARLY_A_DATE, last[0])))


def _is_broken_row(cells: list[str], neighbour: list[str], note: str = "# ") -> bool:
    """Whether a line next to the data is a row of it with a typing error, and no title or note."""
    filled = list(filter(None, cells))
    if not filled[1:] and neighbour[0].startswith(filled[0]):  # The file was cut off.
        return True
    if re.match(note, filled[0]):
        return False
    return bool(re.fullmatch(_BROKEN_TIME, filled[0])) or cells[0] == neighbour[0] or any(map(_is_value, filled))


def _header(above: list[list[str]], anchor: int, width: int) -> tuple[list[str], list[str]]:
    """The names and their units, which are taken off the end of the lines above the data."""

    def is_title(cells: list[str]) -> bool:
        is_lone = sum(map(bool, cells)) < min(2, width) and not any(cells[anchor + 1 :])
        return is_lone or (len(cells) != width and bool(_COMMENT.match(cells[0])))

    def has_another(row: list[str]) -> bool:
        return bool(above) and len(above[-1]) == len(row) > anchor and not is_title(above[-1])

    rows = [at for at, cells in enumerate(above) if not is_title(cells)]
    if not rows:
        # A lone name of time is the header of fewer columns.
        return [cells[0] for cells in above[-1:] if names_time(re.split(r"[,;\t| ]", cells[0])[0])], []
    # Comments and lone names between the header and the data join the title.
    names, units, above[:] = above[rows[-1]], list[str](), above[rows[-1] + 1 :] + above[: rows[-1]]
    while has_another(names) and not _repeats(above[-1]) and _describes(names, above[-1], anchor):
        units, names = names if any(map(UNIT.fullmatch, names)) else units, above.pop()
    # Names may be spread over several rows, where the upper ones span several columns.
    while has_another(names) and _repeats(names):
        upper = above.pop()
        spans = [next(filter(None, upper[at:anchor:-1]), "") for at in range(len(upper))]
        names = [f"{spans[at]} {name}".strip() if at > anchor else name or upper[at] for at, name in enumerate(names)]
    if names_time(bare := names[0].lstrip("# ")):
        names[0] = bare
    return list(map(unguarded, names)), units


def _repeats(names: list[str]) -> bool:
    named = list(filter(None, names))
    return len(set(named)) < len(named)


def _describes(lower: list[str], upper: list[str], anchor: int) -> bool:
    """Whether a row only describes the columns that the row above it names."""
    rest = list(filter(None, lower[anchor + 1 :]))
    if rest and all(map(UNIT.fullmatch, rest)) and (names_time(upper[anchor]) or not names_time(lower[anchor])):
        return True
    return not lower[anchor] and names_time(upper[anchor]) and all(upper[anchor:])
