"""How much a file may hold. Each limit is checked before the memory is spent."""

from esagg.errors import InputError
from esagg.io._files import FilePath

LIMITS = {
    "bytes": 2_000_000_000,
    "bytes in a line": 20_000_000,
    "bytes of settings or maps": 200_000_000,
    "bytes when unpacked": 1_000_000_000,
    "rows": 5_000_000,
    "columns": 100_000,
    "values": 250_000_000,
    "cells in a sheet": 25_000_000,
}


def check_limit(what: str, count: float, path: FilePath) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{path} exceeds the limit of {LIMITS[what]:,} {what}. Check that it is the right file, or split it."
        )
