"""The systems that ship with esagg."""

from pathlib import Path

from esagg._shipped import shipped
from esagg.errors import InputError, _check_choice, _suggestion
from esagg.io import read_system
from esagg.io._files import FilePath
from esagg.system import System

EXAMPLES = ("europe",)


def load_example(name: str) -> System:
    """An example system by name. `data/README.md` gives its sources and assumptions."""
    _check_choice("example", name, EXAMPLES)
    return read_system(shipped("data") / name)


def load_system(source: FilePath) -> System:
    """A system's folder or netCDF file or, where there is no such path, the example of that name."""
    if Path(source).exists():
        return read_system(source)
    if source not in EXAMPLES:
        raise InputError(f"system: {str(source)!r} is no folder, file or example. {_suggestion(source, EXAMPLES)}")
    return load_example(str(source))
