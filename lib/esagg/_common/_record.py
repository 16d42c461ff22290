"""`written.json`: which files of a folder esagg wrote, for which result, and with what content.

A file is ours while it is as the record says. Any other file is the user's, and so is one that they have edited.
"""

import json
import os
from contextlib import suppress
from hashlib import file_digest
from pathlib import Path, PurePath
from typing import Any
from zlib import crc32

WRITTEN = "written.json"
_FORMAT = 2  # Format 1 has no `sha256` and no `of`, and only the tables and settings of a system or portfolio.
_MOST_MARKS = 256
Record = dict[str, dict[str, Any]]  # by the file's path within the folder


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def state(path: Path) -> str:
    """The checksum of a plain file, and "" where there is nothing. A link is the user's, wherever it leads."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            return checksum(path)
    return "other" * os.path.lexists(path)


def marks(path: Path, written_size: int) -> dict[str, Any]:
    """The file's lines, and a byte of its running checksum at even intervals. They tell a cut from an edit."""
    interval, running, lines, found = max(4, written_size // _MOST_MARKS), 0, 0, bytearray()
    with path.open("rb") as file:
        while block := file.read(interval):
            running, lines = crc32(block, running), lines + block.count(b"\n")
            found += bytes([running % 256]) * (len(block) == interval)
    return {"lines": lines, "marks": found.hex()}


def described(path: Path, of: str) -> dict[str, Any]:
    size = path.stat().st_size
    return {"of": [of], "sha256": checksum(path), "bytes": size} | marks(path, size)


def lies_within(name: str) -> bool:
    return not PurePath(name).anchor and ".." not in PurePath(name).parts


def read_record(folder: Path) -> Record:
    """Empty where there is none, or where the file of that name is something else."""
    path = folder / WRITTEN
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        stored = json.loads(path.read_bytes()) if path.is_file() else {}
        if stored.keys() == {"format", "files"} and stored["format"] in (1, _FORMAT):
            files = stored["files"]
            kind = "portfolio" if "portfolio.toml" in files else "system"
            return {
                name: {
                    "of": list(map(str, entry.get("of", [kind]))),
                    "sha256": entry.get("sha256") or _vouched_for(folder, name, entry),
                    "bytes": int(entry["bytes"]),
                    "lines": int(entry["lines"]),
                    "marks": str(entry["marks"]),
                }
                for name, entry in files.items()
                if lies_within(name)
            }
    return {}


def _vouched_for(folder: Path, name: str, entry: dict[str, Any]) -> str:
    """The checksum of a file in a record of format 1, if nothing says that it was edited.

    The marks leave out the last few bytes, so the file must also be no newer than the record.
    """
    path, size = folder / name, entry["bytes"]
    is_as_old = path.is_file() and path.stat().st_mtime <= (folder / WRITTEN).stat().st_mtime
    is_unedited = is_as_old and {"bytes": path.stat().st_size} | marks(path, size) == entry
    return checksum(path) if is_unedited else "edited"


def write_record(record: Record, folder: Path) -> None:
    text = json.dumps({"format": _FORMAT, "files": dict(sorted(record.items()))})
    (folder / WRITTEN).write_text(text + "\n", "ascii")


def unedited(folder: Path) -> list[str]:
    """The files in the folder that are still as esagg wrote them."""
    return [name for name, entry in read_record(folder).items() if state(folder / name) == entry["sha256"]]
