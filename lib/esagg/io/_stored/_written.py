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
    cut = f"{listing(names)} ends early, and may have been cut off. Copy or write it again."
    try:
        yield
    except InputError as error:
        if not names:
            raise
        raise InputError(f"{error} {cut}") from error.__cause__
    if not all((folder / name).read_bytes().endswith(b"\n") for name in names):
        raise InputError(f"{folder}: {cut} If you shortened it yourself, end it with a line break.")
    if names:
        warn(f"{folder}: {cut} If you deleted its last rows yourself, all is well.", stacklevel=4)
