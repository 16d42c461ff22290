"""How much a file may hold. Each limit is checked before the memory is spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from esagg._common import FilePath, within_memory
from esagg.errors import InputError

LIMITS = {
    "bytes": 2_000_000_000,
    "bytes in a line": 20_000_000,
    "bytes in a file other than a table": 200_000_000,
    "bytes when unpacked": 1_000_000_000,
    "rows": 10_000_000,
    "columns": 100_000,
    "values": 500_000_000,
    "cells in a sheet": 20_000_000,
    "times its packed size": 100,
}


def check_limit(what: str, count: float, path: object) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{path} exceeds the limit of {LIMITS[what]:,} {what}. Check that it is the right file, or split it."
        )


@contextmanager
def reading(path: object, n_bytes: float = 0) -> Iterator[None]:
    """Around the reading of a file, which takes at least `n_bytes` of memory."""
    try:
        with within_memory(f"Reading {path}", "Split it, or use a larger machine.", n_bytes):
            yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def read_bytes(path: FilePath) -> bytes:
    with reading(path):
        check_limit("bytes in a file other than a table", Path(path).stat().st_size, path)
        return Path(path).read_bytes()
