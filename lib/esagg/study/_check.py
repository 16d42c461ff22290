"""Rerun the study's committed tables, and compare them cell by cell within the tolerances of `tolerances.toml`."""

import math
import re
import sys
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from esagg._common import require_whole, suggestion, unedited
from esagg.errors import InputError
from esagg.io import read_bytes
from esagg.study._origin import library, origin
from esagg.study._run import cells_digest, earlier_notebooks, run

_NUMBER = re.compile(r"([-+]?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class Tolerance:
    """`tolerances.toml` says what each field means."""

    notebook: str
    relative: float
    absolute: dict[str, float] = field(default_factory=dict)
    timings: list[str] = field(default_factory=list)
    timed_rows: list[str] = field(default_factory=list)
    match: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        floors = "".join(f", or {size:g} in {name}" for name, size in self.absolute.items())
        return f"{100 * self.relative:g} %{floors.removesuffix(' in *')}"

    def differences(self, committed: Path, rerun: Path) -> Iterator[str]:
        old, new = (self._compared(path) for path in (committed, rerun))
        if len(strange := old.columns.symmetric_difference(new.columns)):
            yield f"Only one of the two has the columns {', '.join(strange)}."
        elif self.match:
            old, new = (each.drop_duplicates(self.match, keep="last") for each in (old, new))
            old = old.reset_index().merge(new[self.match]).set_index("line of the file")
            new = old[self.match].merge(new).set_axis(old.index)
            if old.empty:
                yield f"No row has the same {', '.join(self.match)} in both."
        if len(old) != len(new):
            yield f"It has {len(old)} rows, and the rerun has {len(new)}."
            return
        for column in old.columns.intersection(new.columns):
            floor = next((size for name, size in self.absolute.items() if fnmatchcase(column, name)), 0.0)
            for line, label, was, now in zip(old.index, old.iloc[:, 0], old[column], new[column], strict=True):
                if not self._agree(was, now, floor):
                    yield f"line {line} ({label}), column {column}: {was or 'blank'}, and rerun {now or 'blank'}"

    def _compared(self, path: Path) -> pd.DataFrame:
        try:
            table = pd.read_csv(path, dtype=str, keep_default_na=False).fillna("")
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read as a table: {error}") from error
        table.index = pd.RangeIndex(2, len(table) + 2, name="line of the file")
        rows = [not _matches(label, self.timed_rows) for label in table.iloc[:, 0]]
        return table.loc[rows, [name for name in table if not _matches(name, self.timings)]]

    def _agree(self, was: str, now: str, floor: float) -> bool:
        """In a sentence, the words must be the same. Its decimals are rounded, so their last digit may move by one."""
        old, new = _NUMBER.split(was), _NUMBER.split(now)
        if old[::2] != new[::2]:
            return False
        for first, second in zip(old[1::2], new[1::2], strict=True):
            decimals = len(first.partition(".")[2]) if any(old[::2]) and "e" not in first else 0
            number, other = (float(each.replace(",", "")) for each in (first, second))
            allowed = max(self.relative * abs(number), floor, 1.001 * 10**-decimals if decimals else 0)
            if not math.isclose(number, other, abs_tol=allowed):
                return False
        return True


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def tolerances(results: Path, profile: str = "default") -> dict[Path, Tolerance]:
    """Each committed table of a profile, with what the sections that match its name say. Later ones count more."""
    path, found = results / "tolerances.toml", {}
    if not path.is_file():
        raise InputError(f"{path} is missing. The tables come with a checkout: give its data/results as --results.")
    try:
        sections = tomllib.loads(read_bytes(path).decode("utf-8-sig"))
        for table in sorted((results if profile == "default" else results / profile).glob("*.csv")):
            if table.name == "findings.csv":  # It follows from the committed sweeps, and no notebook writes it.
                continue
            own = [section for name, section in sections.items() if fnmatchcase(table.stem, name)]
            fields: dict[str, Any] = {key: value for section in own for key, value in section.items()}
            if not {"notebook", "relative"} <= set(fields):
                raise ValueError(f"no section gives {table.stem} its notebook and its relative tolerance")
            found[table] = Tolerance(**fields)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: {error}.") from error
    return found


def check_tables(
    wanted: list[str], results: Path, profile: str, out: Path, rerun: bool = True, overwrite: bool = False
) -> Iterator[tuple[Path, Tolerance, list[str]]]:
    """Each table that is wanted by its name, path or notebook, with its tolerance and with what differs."""
    from esagg.study._notebook import find_notebooks

    known = tolerances(results, profile)
    chosen: dict[Path, Tolerance] = {}
    for word in wanted:
        named = {path: each for path, each in known.items() if Path(word).stem == path.stem}
        if Path(word).is_file() and named and not Path(word).samefile(next(iter(named))):
            raise InputError(f"{word} is not {next(iter(named))}. Give the --profile or --results that it belongs to.")
        named = named or {path: each for path, each in known.items() if word.zfill(2) == each.notebook}
        if not named:
            hint = suggestion(word, [path.stem for path in known])
            raise InputError(f"The {profile} profile has no committed table or notebook {word!r}. {hint}")
        chosen |= named
    if not (chosen := chosen or known):
        raise InputError(f"{results} holds no tables of the profile {profile!r}.")
    for number in sorted({each.notebook for each in chosen.values()}):
        (notebook,) = find_notebooks([number])
        if rerun:
            print(f"Rerunning {notebook.name}", file=sys.stderr, flush=True)
            run([number], profile=profile, out=out, overwrite=overwrite)
        require_whole(out)
        entry = earlier_notebooks(out / "run.json").get(notebook.name, {})
        if entry.get("parameters") != notebook.defaults | notebook.overrides(profile, {}):
            raise InputError(f"{out} holds no run of {notebook.name} with the {profile} profile's own parameters.")
        if (entry.get("origin"), entry.get("cells")) != (
            origin(entry["parameters"], library()),
            cells_digest(notebook),
        ):
            raise InputError(
                f"The run of {notebook.name} in {out} is not of today's notebook, data and library. Run it again."
            )
        if edited := sorted({*entry["tables"]} - {*unedited(out)}):
            raise InputError(f"{out / edited[0]} is not as the run wrote it. Move it away, and run it again.")
        for path, tolerance in chosen.items():
            if tolerance.notebook == number and f"tables/{path.name}" in entry["tables"]:
                yield path, tolerance, list(tolerance.differences(path, out / "tables" / path.name))
            elif tolerance.notebook == number:
                yield path, tolerance, [f"{notebook.name} did not write it."]
