"""What a folder that was made by hand may hold by mistake, and would give a wrong cost without a word.

A folder that esagg wrote holds a system as it was given in Python, and must open as it was.
"""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from unicodedata import normalize

import pandas as pd

from esagg._common import as_read, listing, respellings
from esagg.errors import InputError
from esagg.io._stored._units import parsed_unit
from esagg.system import COLUMNS, KINDS, System, is_filled, lookalike

# A column of another table, or of another tool, that reads as if the model acted on it.
_NOT_MODELLED = ("marginal_cost", "co2", "min_capacity", "must_run", "availability", "inflow")
_OTHER_FILES = {"storage": "stores", "storage_units": "stores", "links": "lines", "settings": "system"}


def check_file_names(folder: Path, files: Mapping[str, Path], suffixes: Iterable[str]) -> None:
    """Refuse a file that is not read, but is named nearly as a part that the folder lacks."""
    present = {*files, *["system"] * (folder / "system.toml").exists()}
    absent = [part for part in (*KINDS, "availability", "inflow", "system") if part not in present]
    for path in sorted({*folder.iterdir()} - {*files.values()}):
        stem = re.split(r"\.|(?<=availability)_", path.name.lower())[0]
        for part in get_close_matches(_OTHER_FILES.get(stem, stem), absent, 1, 0.85):
            if ".toml" in path.name.lower() if part == "system" else path.suffix.lower() in suffixes:
                own = "system.toml" if part == "system" else f"{part}{path.suffix}"
                raise InputError(f"{path} is not read. Name it {own} if it is that, or move it away.")


def check_columns(tables: Mapping[str, pd.DataFrame], system: System, files: Mapping[str, Path]) -> None:
    with_series = [*system.availability.indexes["generator"], *system.inflow.indexes["store"]]
    for kind, table in tables.items():
        has_series = getattr(system, kind).index.isin(with_series)
        for name in table.columns.difference(["name", *COLUMNS[kind]]):
            what = f"{files[kind]}: the column {name!r}"
            meant = lookalike(name, table[name], [*_NOT_MODELLED, "capacity_credit"])
            if meant == "capacity_credit" and kind != "lines":
                if meant not in table:
                    raise InputError(f"{what} is not known. Did you mean {meant!r}?")
            elif meant not in (None, *COLUMNS[kind]) and is_filled(table[name][~has_series]):
                raise InputError(
                    f"{what} would do nothing, since {files[kind].name} has no {meant} in esagg's model. Remove it, or "
                    "rename it if it is your own. Series such as availability have files of their own."
                )
            if re.search(r"(?i)(\b|_)(units?|einheit)$", name):
                units = [cell for cell in table[name].unique() if (parsed_unit(cell) or (1,))[0] not in (1, 1e6, 1e-6)]
                if units:
                    raise InputError(f"{what} states {listing(units)}. Put a unit in its heading: 'existing [kW]'.")


def check_settings(settings: Mapping[str, Any], generators: pd.DataFrame, path: Path) -> None:
    """Refuse a setting that acts on nothing."""
    given = {name for name in ("co2", "renewable") if name in generators and (generators[name] != "").any()}
    needs = {"co2_limit": {"co2"}, "co2_price": {"co2"}, "renewable_share": {"co2", "renewable"}}
    for name, columns in needs.items():
        if (settings.get(name) or (name == "co2_limit" and name in settings)) and not columns & given:
            raise InputError(
                f"{path}: {name} acts on nothing, since no generator has a value in the column "
                f"{' or '.join(map(repr, sorted(columns)))}. Add that column, or remove the setting."
            )


def check_system(system: System, folder: Path, files: Mapping[str, Path]) -> None:
    if twins := respellings(system.regions) or respellings(system.components.index):
        raise InputError(f"{folder}: the name {listing(twins)} comes twice, in spellings that read alike. Keep one.")
    # A generator of Electricity would serve no demand for electricity.
    for what, names in (("carriers", system.carriers), ("technologies", system.components["technology"].unique())):
        seen: dict[str, str] = {}
        for name in names:
            if (twin := seen.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)) != name:
                raise InputError(
                    f"{folder}: {twin!r} and {name!r} would be two {what}. Spell them alike, or further apart."
                )
    generators = system.generators
    has_series = pd.Series(generators.index.isin(system.availability.indexes["generator"]), generators.index)
    if (lacking := has_series.groupby(generators["technology"].map(as_read)).transform("any") & ~has_series).any():
        raise InputError(
            f"{files['availability']} has no column for {listing(generators.index[lacking])}, but for other plants of "
            "that technology. Add one, of ones if the plant is always available."
        )
    served = {*system.components["region"], *system.lines["from"], *system.lines["to"]}
    for region in system.regions.difference(list(served)):
        if system.demand.sel(region=region).any():
            raise InputError(
                f"{folder}: the column {region!r} of the demand would be a region without any plant, store or line. "
                "Remove it if it is a total or the like, or choose the regions with columns= under [reading.demand]."
            )
