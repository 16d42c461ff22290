"""A notebook's parameters: how values are read, whether they come from esagg's commands or from plain papermill."""

import ast
import json
import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from esagg._common import suggestion
from esagg.errors import InputError
from esagg.examples import load_system
from esagg.io import from_pypsa
from esagg.study._outputs import use_a_new_folder
from esagg.system import System, assumptions, vary

VARYING = {"vary_set": "set", "vary_scale": "scale"}
_INJECTED = "# Parameters\n"  # papermill's first line


def assigned(source: str) -> dict[str, Any]:
    lines = (line for line in ast.parse(source).body if isinstance(line, ast.Assign))
    return {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}


def begin(namespace: dict[str, Any]) -> None:
    """Call it with `globals()` after the parameters. It reads what papermill has injected as `esagg run` would.

    A name that the notebook lacks is refused, and a run of plain papermill gets a folder of its own for its files.
    """
    cells = namespace.get("In", [])
    at = next((at for at in range(len(cells) - 1, 0, -1) if cells[at].startswith(_INJECTED)), None)
    if at is None:
        return
    defaults = assigned(cells[at - 1])
    for line in ast.parse(cells[at]).body:
        name = ast.unparse(line.targets[0]) if isinstance(line, ast.Assign) else ""
        if name in defaults:
            namespace[name] = like(defaults[name], namespace[name], name)
        elif name and not name.startswith("PAPERMILL_"):
            raise InputError(f"This notebook has no parameter {name!r}. {suggestion(name, defaults)}")
    use_a_new_folder()


def check_assumptions(settings: list[Mapping[str, Any]]) -> None:
    """Vary each run's system beforehand, so that a wrong name or number stops all of them before one has started."""
    load = cache(load_system)
    translate = cache(lambda source: from_pypsa(load(source)))
    for values in settings:
        source, changes = (
            values.get("system") or values.get("grid"),
            {how: values.get(name) for name, how in VARYING.items()},
        )
        if not source or not any(changes.values()):
            continue
        with warnings.catch_warnings(action="ignore"):  # The run will give them.
            model = load(source)
            try:
                vary(model, **changes)
            except InputError as error:
                if isinstance(model, System):
                    raise
                try:  # Some notebooks take a network's translation, which has other names.
                    vary(translate(source), **changes)
                except InputError:
                    raise error from None


def like(default: Any, value: Any, name: str) -> Any:
    """Read a value from the command line as the kind of thing that its default is. Names stay text."""
    if isinstance(default, dict):
        return assumptions(value, VARYING[name]) if name in VARYING else value
    if isinstance(default, list):
        if isinstance(value, str):
            value = [item.strip().strip("'\"") for item in value.strip("[]").split(",") if item.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return [like(default[0] if default else "", item, name) for item in items]
    if not isinstance(value, str) or isinstance(default, str):
        return str(value) if isinstance(value, Path) or (isinstance(default, str) and value is not None) else value
    try:
        parsed = json.loads({"none": "null"}.get(value.lower(), value.lower()))
    except ValueError:
        parsed = value
    kinds: dict[type, tuple[tuple[type, ...], str]] = {
        bool: ((bool,), "true or false"),
        int: ((int,), "a whole number"),
        float: ((int, float), "a number"),
    }
    allowed, words = kinds.get(type(default), ((type(parsed),), ""))
    if type(parsed) not in allowed:
        raise InputError(f"The parameter {name} must be {words}, such as {default!r}, not {value!r}.")
    return parsed
