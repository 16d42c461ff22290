"""The system that a command is given, under the assumptions of `--set` and `--scale`."""

import math
import shlex
from argparse import Namespace
from itertools import product
from pathlib import Path
from typing import Any

import esagg
from esagg.errors import InputError
from esagg.io import network_at

_MOST_VARIANTS = 64


def system_path(text: str) -> str:
    """The folder that `reduce` wrote for a network stands for the one model in it."""
    return str(network_at(text) or text)


def assumption_grid(arguments: Namespace) -> dict[tuple[str, str], list[str]]:
    """The values for each ("set" or "scale", name), as typed."""
    grid: dict[tuple[str, str], list[str]] = {}
    for how in ("set", "scale"):
        for name, text in getattr(arguments, how):
            grid.setdefault((how, name), []).extend(value.strip() for value in text.split(","))
    return grid


def single_assumptions(arguments: Namespace) -> dict[str, dict[str, str]]:
    """The arguments of `vary`."""
    chosen: dict[str, dict[str, str]] = {"set": {}, "scale": {}}
    for (how, name), values in assumption_grid(arguments).items():
        if len(values) > 1:
            raise InputError(f"--{how} {name} takes one value here. For several, use sweep, or reduce with --regret.")
        chosen[how][name] = values[0]
    return chosen


def variants_of(system: Any, arguments: Namespace) -> dict[str, Any]:
    """One for each combination of the values."""
    grid, variants = assumption_grid(arguments), {}
    if (count := math.prod(map(len, grid.values()))) > _MOST_VARIANTS:
        raise InputError(f"These are {count} variants, and each is solved in full. Give at most {_MOST_VARIANTS}.")
    for values in product(*grid.values()) if grid else ():
        chosen: dict[str, dict[str, str]] = {"set": {}, "scale": {}}
        for (how, name), value in zip(grid, values, strict=True):
            chosen[how][name] = value
        label = [
            f"{name} {'=' if how == 'set' else 'x'} {value}" for how in chosen for name, value in chosen[how].items()
        ]
        variants[", ".join(label)] = esagg.vary(system, **chosen)
    return variants


def as_typed(arguments: Namespace) -> list[str]:
    return [word for how in ("set", "scale") for pair in getattr(arguments, how) for word in (f"--{how}", *pair)]


def command_line(*words: object) -> str:
    return shlex.join(["esagg", *map(str, words)])


def refuse_to_overwrite(source: object, what: str, *written: Path) -> None:
    if Path(str(source)).resolve() in [path.resolve() for path in written]:
        raise InputError(f"--out would overwrite the {what} itself, {source}. Choose another folder.")
