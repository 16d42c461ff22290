"""What a result was found on and by. It is used again only while all of that is the same."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from esagg._common import checksum, example_files, shipped
from esagg.io import files_read_in

# Those that read data or compute results
_PACKAGES = ["esagg", "geopandas", "gurobipy", "highspy", "kmedoids", "linopy", "netcdf4", "numba", "numpy", "openpyxl"]
_PACKAGES += ["pandas", "pyarrow", "pymetis", "pypsa", "scikit-learn", "scipy", "shapely", "statsmodels", "xarray"]
_CODE = Path(__file__).parents[1]


def digest(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=lambda content: sha256(content).hexdigest())
    return sha256(text.encode()).hexdigest()[:16]


def library() -> dict[str, str]:
    """The version of each installed package. Between releases, only esagg's own files tell one state from another.

    They also hold the checksums of the examples that are fetched.
    """
    data = [path for path in (*example_files(), *shipped("data").glob("findings/*")) if path.suffix != ".md"]
    code = [path for path in _CODE.rglob("*.py") if "_study" not in path.relative_to(_CODE).parts]
    found = {"esagg's code": digest(sorted(map(checksum, code))), "esagg's data": digest(sorted(map(checksum, data)))}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def paths_in(value: object) -> Iterator[str]:
    """The texts that name a file, or a folder with files, also within lists and mappings."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from paths_in(each)
    elif isinstance(value, str) and value.strip("/\\"):  # A slash alone is a separator, and not the whole disk.
        with suppress(OSError, ValueError):  # such as text too long for a name
            if Path(value).is_file() or any(path.is_file() for path in Path(value).rglob("*")):
                yield value


def data_digest(name: str) -> str:
    """Of a file, or of the files that are read in a folder."""
    path = Path(name)
    members = files_read_in(path) if path.is_dir() else [path]
    return digest({each.relative_to(path).as_posix(): checksum(each) for each in members})


def origin(parameters: Mapping[str, Any], packages: Mapping[str, str]) -> str:
    """One name for a notebook's parameters, the data that they name, and the `library`."""
    return digest(parameters, [data_digest(path) for path in sorted(paths_in(parameters))], packages)
