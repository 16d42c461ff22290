"""Numbers as people write them, and which of point and comma is a file's decimal mark."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from esagg.errors import InputError

TEXT = pa.large_string()
Row = int | np.integer
Where = Callable[[Row], str]  # names the file and line of a cell

# In lower case. A dash says that there is nothing, while the others may hide a value that is not known.
DASHES = {"", "-", "--", "---", "–", "—", "−"}
NOT_KNOWN = {
    "no data",
    *[
        ".",
        "..",
        "...",
        "…",
        ":",
        "?",
        "nan",
        "-nan",
        "na",
        "<na>",
        "null",
        "n/a",
        "n.a.",
        "n.a",
        "n/e",
        "nd",
        "n.d.",
        "n/d",
        "n.v.",
        "k.a.",
        "none",
        "nil",
        "missing",
        "\\n",
    ],
}
SPREADSHEET_ERRORS = set("#n/a #na #nv #n/d #n/b #div/0! #value! #ref! #num! #name? #null! #wert! #bezug!".split())  # noqa: SIM905
MISSING = DASHES | NOT_KNOWN | SPREADSHEET_ERRORS

_SPACERS = " '\u2019\xa0\u2009\u202f"
_WRITTEN = re.compile(
    r"'?(?P<open>\()?(?P<sign>[-+−–])?\s?(?:(?:€|EUR)\s?)?(?P<inner>-)?"
    rf"(?P<digits>[\d.,](?:[\d.,{_SPACERS}]*[\d.,])?)(?P<power>[eE][-+−]?\d+)?"
    r"(?P<after>-)?\s?(?:(?P<percent>%)|€|EUR)?(?(open)\))"
)
_OTHER = {".": ",", ",": "."}
_DIGITS = {
    mark: re.compile(
        rf"(?:\d+|(?!0)\d{{1,3}}([{other}{_SPACERS}])(?:\d\d\1)*\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?|[{mark}]\d+"
    )
    for mark, other in _OTHER.items()
}


@lru_cache(maxsize=4096)
def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it: none, one or both."""
    written = _WRITTEN.fullmatch(unicodedata.normalize("NFKC", cell)) if len(cell) < 400 else None
    signs = list(filter(None, written.group("open", "sign", "inner", "after"))) if written else []
    if written is None or len(signs) > 1 or re.search("[²³¹]", cell):
        return {}
    power = int((written["power"] or "e0")[1:].replace("−", "-")) - 2 * bool(written["percent"])
    sign = "" if signs in ([], ["+"]) else "-"
    return {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", written["digits"]).replace(",", ".") + f"e{power}")
        for mark, digits in _DIGITS.items()
        if digits.fullmatch(written["digits"])
    }


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def decimal_mark(blocks: Iterable[pa.Array], where: Where, delimiter: str = "", n_needed: float = np.inf) -> str:
    """The mark of the first number that only one can read, such as 0.125 or 1.234,5.

    Args:
        delimiter: Where commas part the fields, a point is the decimal mark unless a number shows otherwise.
        n_needed: Cells after so many may tell the mark, but need not be read.
    """
    doubt, before = None, 0
    for cells in blocks:
        for at in np.flatnonzero(pc.match_substring_regex(cells, "[.,]")):
            readings = _readings(cell := cells[at].as_py())
            if len(readings) == 1:
                return next(iter(readings))
            if readings and not doubt and before + at < n_needed and (delimiter != "," or "," in cell):
                doubt = InputError(
                    f"{where(before + at)}: {cell!r} is ambiguous, and no other number tells whether its mark "
                    "parts decimals or thousands.",
                    ", or ".join(f'decimal="{mark}" for {value:g}' for mark, value in readings.items()),
                )
        before += len(cells)
    if doubt:
        raise doubt
    return "."


def translated(cells: pa.Array, old: bytes, new: bytes) -> pa.Array:
    """With each of these ASCII characters replaced, far sooner than Arrow does it."""
    *others, letters = cells.buffers()
    letters = pa.py_buffer(bytes(letters).translate(bytes.maketrans(old, new)))
    return pa.Array.from_buffers(TEXT, len(cells), [*others, letters])


def to_numbers(
    cells: pa.Array, mark: str, blanks: Collection[str], missing: Collection[str | float]
) -> tuple[np.ndarray, np.ndarray]:
    """The double nearest to each cell, and whether it is no number. `blanks` and the user's `missing` give NaN."""
    unreadable = np.zeros(len(cells), bool)
    try:
        pointed = cells if mark == "." else translated(cells, b".,", b"?.")
        numbers = pc.if_else(pc.equal(cells, ""), None, pointed).cast("f8")
        if not np.all(pc.is_finite(numbers).drop_null()):
            raise pa.ArrowInvalid
        values = np.array(numbers)
    except pa.ArrowInvalid:
        # Arrow still reads the plain ones in bulk. The others are read one by one, each once.
        other = _OTHER[mark]
        form = rf"^-?(\d{{1,99}}|[1-9]\d?\d?([{other}]\d\d\d){{1,9}})([{mark}]\d+)?([eE][-+]?\d\d?)?$"
        values, plain = np.empty(len(cells)), np.array(pc.match_substring_regex(cells, form))
        values[plain] = pc.replace_substring(pc.replace_substring(cells.filter(plain), other, ""), ",", ".").cast("f8")
        rest, blanks = cells.filter(~plain).dictionary_encode(), {*blanks, *(str(each).lower() for each in missing)}
        read = np.array([_number(cell, mark, blanks) for cell in rest.dictionary.to_pylist()], object)[rest.indices]
        values[~plain], unreadable[~plain] = read, read == None  # noqa: E711
    values[
        np.isin(values, [_number(each, mark, ()) or np.nan if isinstance(each, str) else each for each in missing])
    ] = np.nan
    return values, unreadable


def _number(cell: str, mark: str, blanks: Collection[str]) -> float | None:
    if cell.lower() in blanks:
        return np.nan
    if re.fullmatch("(?i)[-+]?inf(inity)?", cell):
        return float(cell)
    value = _readings(cell).get(mark, np.inf)
    return value if np.isfinite(value) else None


def no_number(where: str, cell: str, column: str, mark: str) -> InputError:
    what = f"{where}: {cell[:60]!r} in the column {column!r}"
    if mark in _readings(cell):
        return InputError(f"{what} is too large. Correct it.")
    if is_number(cell):
        way_out = f"The file is read with a decimal {'point' if mark == '.' else 'comma'}: write all numbers alike."
    elif cell.startswith("="):
        way_out = "It is a formula without a stored result: open the file in a spreadsheet, and save it again."
    elif re.match(r"[-+]?[\d.,]+ ?[^\d.,]|[$£]", cell):
        way_out = "Write numbers without units."
    else:
        return InputError(
            f"{what} is no number.", f"missing={cell[:40]!r} if it stands for a blank, or else correct it"
        )
    return InputError(f"{what} is no number. {way_out}")
