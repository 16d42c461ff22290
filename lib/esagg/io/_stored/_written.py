"""Tell a file that was cut off, as by a broken copy, from one that was edited: all that is left of it is as written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from warnings import warn

from esagg._common import listing, marks, read_record, require_whole
from esagg.errors import InputError


def _shortened(folder: Path) -> Iterator[str]:
    for name, written in read_record(folder).items():
        path, is_read = folder / name, {"system", "portfolio"} & {*written["of"]}
        if is_read and path.is_file() and path.stat().st_size < written["bytes"]:
            left = marks(path, written["bytes"])
            if left["lines"] < written["lines"] and written["marks"].startswith(left["marks"]):
                yield name


@contextmanager
def as_a_whole(folder: Path) -> Iterator[None]:
    """Around the reading of a folder. A file that ends within a row is refused, since its last number may be cut.

    One that lacks whole rows is just what a user leaves who deletes them, so it is read, and named.
    """
    require_whole(folder)
    names = list(_shortened(folder))
    if broken := [name for name in names if not (folder / name).read_bytes().endswith(b"\n")]:
        raise InputError(
            f"{folder}: {listing(broken)} ends early, within a row, as if it was cut off. Copy or write it again. "
            "If you shortened it yourself, end it with a line break."
        )
    shorter = f"{listing(names)} ends early: it lacks the last rows that esagg wrote."
    try:
        yield
    except InputError as error:
        if not names:
            raise
        raise InputError(f"{error} {shorter}") from error.__cause__
    if names:
        warn(f"{folder}: {shorter} Unless you deleted them, copy or write it again.", stacklevel=4)
