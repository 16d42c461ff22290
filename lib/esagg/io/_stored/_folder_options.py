"""The tables of a system's or a portfolio's folder, read with the options under [reading] in its settings."""

import logging
import re
import tomllib
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from esagg._common import check_choice, listing, suggestion
from esagg.errors import InputError
from esagg.io._reading._clock import HOUR, usual_step
from esagg.io._reading._limits import read_bytes
from esagg.io._reading._options import OPTIONS, TABLE_OPTIONS, Options
from esagg.io._reading._series import MissingRows, SeriesFile, read_file
from esagg.io._reading._sheet import decoded
from esagg.io._stored._units import read_quantities, refuse_title, series_in, split_unit

_USUAL_NOTES = r"The file names no time zone, and was read as UTC\.|Times were read in UTC,|The text was read as utf"


def read_settings(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        return tomllib.loads(decoded(read_bytes(path), path)[0])
    except InputError as error:
        raise InputError(error.cause) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def check_provenance(settings: Mapping[str, Any], names: Collection[str], path: Path) -> None:
    """A line that is added at the end of a TOML file belongs to its last section."""
    provenance = settings.get("provenance", {})
    if not isinstance(provenance, dict):
        raise InputError(f"{path}: provenance must be a section, [provenance].")
    if misplaced := [
        name for name in names if name in provenance and (name == "timezone" or not isinstance(provenance[name], str))
    ]:
        raise InputError(f"{path}: {listing(misplaced)} stands under [provenance], where it does nothing. Move it up.")


@dataclass(frozen=True)
class FolderReader:
    """Options directly under [reading] hold for all files, and those under [reading.demand] for one.

    Attributes:
        settings: The file that holds them.
        unshared: For each part, the options that it does not take from those for all files.
        timezone: The clock of all files that do not settle their own, unless [reading] has one.
        is_stored: Whether esagg wrote the folder, whose headings are then just names.
    """

    settings: Path
    reading: Any
    unshared: Mapping[str, Collection[str]]
    timezone: str | None = None
    is_stored: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.reading, dict):
            raise InputError(f"{self.settings}: reading must be a section, [reading].")
        for name, value in self.reading.items():
            if name not in OPTIONS and (name not in self.unshared or not isinstance(value, dict)):
                hint = suggestion(name, self.unshared if isinstance(value, dict) else OPTIONS)
                raise InputError(f"{self.settings}: {name!r} under [reading] is no option or file here. {hint}")

    def options(self, part: str, allowed: Collection[str] = OPTIONS, **known: Any) -> Options:
        given = {name: self.reading[name] for name in {*allowed} & {*self.reading} - {*self.unshared[part]}}
        zone = given.pop("timezone", self.timezone)
        try:
            for name, value in self.reading.get(part, {}).items():
                check_choice(f"[reading.{part}]", name, allowed)
                given[name] = value
            return Options(**given, **known, usual_zone=zone)
        except InputError as error:
            raise InputError(f"{self.settings}: {error}") from None

    def table(self, part: str, path: Path, **columns: Any) -> pd.DataFrame:
        """`columns` are as for `read_quantities`."""
        options = self.options(part, TABLE_OPTIONS)
        with self.saying_where_options_go(part):
            return read_quantities(path, **columns, options=options)

    def series(
        self, part: str, path: Path, unit: str, names: Collection[str], read: Any = read_file, **known: Any
    ) -> dict[str | None, pd.DataFrame]:
        """The runs of a file, in `unit`. Its headings are among the model's `names`, perhaps with a unit added."""
        options = self.options(part, **known)

        def is_name(heading: str) -> bool:
            if self.is_stored and not options.columns:
                return heading in names or split_unit(heading)[0] not in names
            return heading in names and not re.search(r"\]$|\([kMG]Wh?\)$", heading)

        scale = options.scale if "scale" in {*self.reading, *self.reading.get(part, ())} else None
        if unit:
            options.convert = series_in(unit, path, names, is_name, scale, is_even=not options.uneven)
        if self.is_stored and not self.reading:
            options.missing = [""]  # Its 9999 is a number.
        # The model refuses missing rows, with more to say than the reader's warning.
        with self.saying_where_options_go(part), warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=MissingRows)
            file: SeriesFile = read(path, options)
        first = next(iter(file.runs.values()))
        if unit.endswith("W") and scale is None:
            is_hourly = usual_step(first.index.values) == HOUR and not options.step
            refuse_title(file.title, path, f"{unit} {unit}h" if is_hourly else unit)
        # A column of text is the user's own, unless the model looks for it.
        if lost := [name for name in file.text if {name, split_unit(name)[0]} & {*names} and not options.columns]:
            raise InputError(f"{path}: the column {listing(lost)} holds text in place of numbers.")
        for note in first.attrs["notes"]:
            if not re.match(_USUAL_NOTES, note):
                logging.getLogger("esagg").info("%s: %s", path, note)
        return file.runs

    @contextmanager
    def saying_where_options_go(self, *parts: str, place: object = "") -> Iterator[None]:
        """A refusal that an option settles gets the option's place. `place` is put before any refusal."""
        try:
            yield
        except InputError as error:
            keys = (part if re.fullmatch(r"[\w-]*", part, re.ASCII) else f'"{part}"' for part in parts)
            sections = " or ".join(f"[reading.{key}]" for key in keys)
            option = error.option.replace("=True", "=true").replace("=False", "=false")
            advice = f" Give {option}. Options go in {self.settings.name}, under {sections}." * bool(option)
            raise InputError(f"{place}{error.cause}{advice}") from None
