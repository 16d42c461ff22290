"""What a result was found on and by. It is used again only while all of that is the same."""

import ast
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from glob import glob
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from esagg._common import checksum, example_files, shipped
from esagg.io import files_read_in

# Those that read data or compute results
_PACKAGES = ["esagg", "geopandas", "gurobipy", "highspy", "kmedoids", "linopy", "netcdf4", "numba", "numpy", "openpyxl"]
_PACKAGES += ["pandas", "pyarrow", "pymetis", "pypsa", "scikit-learn", "scipy", "shapely", "statsmodels", "xarray"]
_MODELS = ("system", "grid", "maps", "portfolio")  # the parameters that name one
_CODE = Path(__file__).parents[1]
_WRITING = re.compile(r"(^|\.)(to_|write_|save|export_)\w*$")  # such as `to_csv` and `savefig`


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
    """The files, and folders with files, that a text names or matches, also within lists and mappings."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from paths_in(each)
    elif isinstance(value, str) and value.strip("/\\"):  # A slash alone is a separator, and not the whole disk.
        with suppress(OSError, ValueError, RuntimeError):  # such as text too long for a name
            name = str(Path(value).expanduser()) if value.startswith("~") else value
            is_pattern = not Path(name).exists() and re.search(r"[./\\]", name)
            for path in sorted(glob(name, recursive=True)) if is_pattern else [name]:  # noqa: PTH207
                if Path(path).is_file() or any(names for *_, names in os.walk(path, followlinks=True)):
                    yield path


def is_model(path: str, parameters: Mapping[str, Any]) -> bool:
    """Whether esagg alone reads this folder, so that its other files do not count."""
    return path in map(parameters.get, _MODELS)


def data_digest(name: str, is_model: bool = False) -> str:
    """Of a file, or of the files that are read in a folder."""
    path = Path(name)
    members = files_read_in(path, is_model) if path.is_dir() else [path]
    return digest({each.relative_to(path).as_posix(): checksum(each) for each in members})


def origin(parameters: Mapping[str, Any], packages: Mapping[str, str]) -> str:
    """One name for a notebook's parameters, the data that they name, and the `library`."""
    data = [data_digest(path, is_model(path, parameters)) for path in sorted(paths_in(parameters))]
    return digest(parameters, data, packages)


def syntax_of(source: str) -> Iterator[ast.AST]:
    """Every node of a cell or a module, with magic commands as the calls that they stand for."""
    from IPython.core.inputtransformer2 import TransformerManager

    with suppress(SyntaxError, ValueError):  # The run itself reports it.
        yield from ast.walk(ast.parse(TransformerManager().transform_cell(source)))


def files_named_in(cells: Iterable[str], out: Path) -> dict[str, tuple[int, int]]:
    """The size and time of each file that code names or imports from the working folder, and of those they name.

    A checksum would take too long, since a text may name a whole archive. The output folder is never an input.
    """
    found, sources, out = {}, list(cells), out.resolve()
    while sources:
        for named in paths_in([*_inputs_of(sources.pop())]):
            for path in files_read_in(Path(named), False) if Path(named).is_dir() else [Path(named)]:
                if str(path) not in found and "__pycache__" not in path.parts and out not in path.resolve().parents:
                    found[str(path)] = path.stat().st_size, path.stat().st_mtime_ns
                    sources += [path.read_text("utf-8-sig", "replace")] if path.suffix == ".py" else []
    return found


def _inputs_of(source: str) -> Iterator[str]:
    """The texts that may be paths, but for those that the code writes to, and the files that imports may mean."""
    written: set[ast.AST] = set()
    for node in syntax_of(source):  # A call comes before its arguments.
        match node:
            case ast.Call(ast.Name("open"), [path, ast.Constant(str(mode)), *_]) if "r" not in mode:
                written.update(ast.walk(path))
            case ast.Call(call, [*_, ast.Constant() | ast.JoinedStr() as path]) if _WRITING.search(ast.unparse(call)):
                written.update(ast.walk(path))
            # Texts such as "." and "**" are far more often no path.
            case ast.Constant(str(text)) if node not in written and re.search(r"\w", text):
                yield text
            case ast.alias(name) | ast.ImportFrom(str(name)) if name != "*":
                yield from (name.partition(".")[0] + ending for ending in (".py", "/**/*.py"))
