"""The one writer. It loses no file of the user's, and never leaves half a file or a mix of old and new ones.

All is first written to a scratch folder beside its target. A single file, which the caller has named, then takes its
place in one step. For the files of a folder, the record says which old ones may go. The scratch folder is renamed to
`ARRIVING` and emptied into the target. If the writer is killed in between, readers find that folder and refuse, and
the next writer completes the move.
"""

import json
import logging
import os
import shutil
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import mkdtemp

from esagg._common._arguments import listing
from esagg._common._record import WRITTEN, Record, described, lies_within, read_record, state, write_record
from esagg.errors import InputError, SolveError

FilePath = str | os.PathLike[str]
# From the names of the files that are written, those in the folder that a reader would take together with them
ReadWith = Callable[[Collection[str]], Iterable[str]]

ARRIVING = ".esagg-arriving"
_PREFIX, _LOCK, _MOVES = ".esagg-", ".esagg-lock", ".esagg-moves"
# Paths that esagg chose for a notebook. The user has not named these, though `replacing_file` is given them.
chosen_paths: set[Path] = set()


@contextmanager
def _scratch(folder: Path, target: Path) -> Iterator[Path]:
    is_new, scratch = not os.path.lexists(folder), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder)
        scratch = Path(mkdtemp(dir=folder, prefix=_PREFIX))
        with _claim(scratch):
            yield scratch
    except (InputError, SolveError):
        raise
    except Exception as error:
        cause = (scratch and _lack_of_room(scratch)) or error
        if not isinstance(cause, OSError):
            raise
        raise InputError(f"{target} cannot be written: {cause.strerror or cause}. Choose another place.") from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            if is_new:
                folder.rmdir()


def _lack_of_room(scratch: Path) -> OSError | None:
    """HDF5 and GDAL do not say that the disk is full, so the write is tried again."""
    try:
        files = [path for path in scratch.rglob("*") if path.is_file()] or [scratch / _LOCK]
        with max(files, key=lambda path: path.exists() and path.stat().st_size).open("ab") as file:
            file.write(os.urandom(1 << 20))
    except OSError as error:
        return error
    return None


@contextmanager
def _claim(scratch: Path) -> Iterator[None]:
    """The system drops a lock however its process ends. A folder with an open file cannot be renamed on Windows."""
    with (scratch / _LOCK).open("wb", buffering=0) as file:
        if _locked(file.fileno()):
            file.write(b"1")
        else:
            file.close()
        yield


def _locked(descriptor: int, wait: bool = False) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        return False
    return True


def _clear_abandoned(folder: Path) -> None:
    """Only a lock that was taken and then dropped shows that a folder is a dead writer's."""
    for lock in list(folder.glob(f"{_PREFIX}*/{_LOCK}")):
        with suppress(OSError), lock.open("r+b") as file:
            if lock.parent.name != ARRIVING and file.read(2) == b"1" and _locked(file.fileno()):
                shutil.rmtree(lock.parent)


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Writers change a folder and its record one at a time, and first complete what a killed one has left."""
    with ExitStack() as stack:
        with suppress(OSError):  # The folder is new, or this is Windows.
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            _locked(descriptor, wait=True)
        _arrive(folder)
        yield


@contextmanager
def replacing_file(path: FilePath) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once the block has succeeded."""
    target = Path(path)
    if target in chosen_paths:
        with replacing_files(target.parent, f"run {target.name}") as scratch:
            yield scratch / target.name
        return
    with _scratch(target.parent, target) as scratch:
        yield scratch / target.name
        (scratch / target.name).replace(target)


@contextmanager
def replacing_files(
    folder: FilePath, of: str, names: Collection[str] = (), overwrite: bool = False, read_with: ReadWith | None = None
) -> Iterator[Path]:
    """A folder to write in, whose files move into `folder` once the block has succeeded.

    Args:
        of: The result that they make up, such as "system" or "run 00_overview". Its earlier files go, unless they
            were edited or another result has them too. Results with the same first word may share a file.
        names: What a block that takes long is going to write. These are checked before it begins. If a file is
            in the way only afterwards, the block's work is kept in a new folder within `folder`.
        overwrite: Replace the user's files too. One that is not written, but would be read with the rest, is renamed.
    """
    target = Path(folder)
    with _scratch(target, target) as scratch:
        if names:
            require_free(target, of, names, overwrite, read_with)
        yield scratch
        new = {name: described(scratch / name, of) for name in files_in(scratch)}
        with _turn(target):
            try:
                _plan_moves(target, scratch, of, new, overwrite, read_with)
            except InputError as error:
                if not names:
                    raise
                write_record(new, scratch)
                (scratch / _LOCK).unlink()
                kept = scratch.rename(unused(target / "new-result"))
                raise InputError(f"{error} The finished result is in {kept}.") from None
            try:
                scratch.rename(target / ARRIVING)
                _arrive(target)
            finally:  # Ctrl-C and SIGTERM take effect once the result is whole.
                _arrive(target)


def require_free(
    folder: Path, of: str, names: Collection[str], overwrite: bool = False, read_with: ReadWith | None = None
) -> None:
    """Refuse, before any work, a result whose files would meet the user's."""
    with _turn(folder):
        _refuse(folder, read_record(folder), of, names, read_with(names) if read_with else (), overwrite)


def _kin(record: Record, name: str, of: str) -> list[str]:
    """The results that have this file, and may share it with `of`."""
    return [each for each in record.get(name, {}).get("of", ()) if each.split(" ")[0] == of.split(" ")[0]]


def _is_ours(folder: Path, record: Record, name: str, of: str) -> bool:
    return bool(_kin(record, name, of)) and state(folder / name) == record[name]["sha256"]


def _refuse(
    folder: Path, record: Record, of: str, written: Collection[str], read: Iterable[str], overwrite: bool
) -> None:
    # Not even `overwrite` removes a folder, or a file that has the name of one of our folders.
    parents = {folder / parent for name in written for parent in Path(name).parents}
    blocked = [path for path in parents if not path.is_dir()]
    blocked += [folder / name for name in (*written, WRITTEN) if (folder / name).is_dir()]
    for path in filter(os.path.lexists, [*blocked, folder / ARRIVING]):
        raise InputError(f"{path} is in the way of what esagg writes there. Move it, or choose another folder.")
    met = [*dict.fromkeys([*written, *read]), *[WRITTEN] * (not record)] * (not overwrite)
    if theirs := [name for name in met if os.path.lexists(folder / name) and not _is_ours(folder, record, name, of)]:
        first, *others = theirs
        harm = "overwritten" if first in (*written, WRITTEN) else f"read as a part of this {of}"
        why = "it was edited, or belongs to another result" if first in record else "esagg has no record of writing it"
        raise InputError(
            f"{folder / first} would be {harm}, and {why}.{f' So would {listing(others)}.' * bool(others)} "
            "Move it, choose another folder, or give --overwrite (overwrite=True in Python)."
            + " Results of an earlier esagg have no checksums, and need that once."
            * (first not in record)
        )


def _plan_moves(target: Path, scratch: Path, of: str, new: Record, overwrite: bool, read_with: ReadWith | None) -> None:
    """Leave in the scratch folder the target's next record, and all that `_arrive` is to do."""
    old = read_record(target)
    found = {name: state(target / name) for name in (*new, WRITTEN)}
    # A file of the user's that has the new content already stays as it is, and stays theirs.
    same = [name for name in new if found[name] == new[name]["sha256"] and not _is_ours(target, old, name, of)]
    record = {name: entry for name, entry in new.items() if overwrite or name not in same}
    stale = {
        name: entry["sha256"]
        for name, entry in old.items()
        if name not in new and entry["of"] == [of] and _is_ours(target, old, name, of) and _is_inside(target, name)
    }
    strays = [name for name in (read_with(new) if read_with else ()) if name not in (*new, *stale)]
    _refuse(target, old, of, record, strays, overwrite)
    moves = {
        "new": {name: found[name] for name in (*record, WRITTEN)},
        "stale": stale,
        "aside": strays,
    }
    for name, entry in old.items():
        if name in record:
            record[name]["of"] = sorted({of, *_kin(old, name, of)})
        elif others := [each for each in entry["of"] if each != of]:
            record[name] = entry | {"of": others}
    if record:
        write_record(record, scratch)
    elif old:
        (scratch / WRITTEN).unlink(missing_ok=True)
        stale[WRITTEN] = found[WRITTEN]
    (scratch / _MOVES).write_text(json.dumps(moves), "ascii")


def _arrive(target: Path) -> None:
    """Complete the move, from wherever it was left. A file that the user has changed since then stays."""
    arriving = target / ARRIVING
    try:
        new, stale, aside = json.loads((arriving / _MOVES).read_bytes()).values()
    except (OSError, ValueError, TypeError, AttributeError):  # There is none, or it is no work of ours.
        return
    for name, was in stale.items():
        if _is_inside(target, name) and state(path := target / name) == was:
            path.unlink()
            with suppress(OSError):
                if path.parent != target:
                    path.parent.rmdir()
    for name in aside:
        if lies_within(name) and state(path := target / name):
            renamed = path.rename(unused(target / f"{name}.old"))
            logging.getLogger("esagg").warning("%s would be read with the new files, and is now %s.", path, renamed)
    for name, was in new.items():
        if lies_within(name) and (arriving / name).is_file() and state(target / name) in (was, ""):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(arriving / name, target / name)
    shutil.rmtree(arriving.rename(unused(target / f"{_PREFIX}arrived")))


def _is_inside(folder: Path, name: str) -> bool:
    """Nothing is removed through a link to another folder."""
    return (folder / name).resolve().is_relative_to(folder.resolve())


def files_in(folder: Path) -> list[str]:
    """All but the record and the writer's own."""
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(name for name in names if name != WRITTEN and f"/{_PREFIX}" not in f"/{name}")


def unused(path: Path) -> Path:
    """This path or, where it is taken, one with a number."""
    paths = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(each for each in paths if not os.path.lexists(each))


def require_whole(folder: FilePath) -> None:
    """Refuse a folder whose writer is still moving its files, or was killed while it did."""
    if (arriving := Path(folder, ARRIVING)).is_dir():
        raise InputError(
            f"{folder} was cut off while it was written, and holds old and new files. Write it again, or move the "
            f"files that are left in {arriving} into it and remove that folder."
        )


def write_json(record: object, path: FilePath, indent: int | None = 2) -> None:
    with replacing_file(path) as scratch:
        scratch.write_text(json.dumps(record, indent=indent, ensure_ascii=False, allow_nan=False) + "\n", "utf-8")
