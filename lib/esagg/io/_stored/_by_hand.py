"""What a folder that was made by hand may hold by mistake, and would give a wrong cost without a word.

A folder that esagg wrote holds a system as it was given in Python, and must open as it was.
"""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any
from unicodedata import normalize

import pandas as pd

from esagg._common import as_read, file_stem, listing, respellings
from esagg.errors import InputError
from esagg.system import COLUMNS, System, is_filled, lookalike

# A column of another table, or of another tool, that reads as if the model acted on it.
_NOT_MODELLED = ("marginal_cost", "co2", "min_capacity", "must_run", "availability", "inflow")
# Words in the name of a file that is meant as a part, unless it is marked as put aside.
_FILE_WORDS = {
    "availability": r"avail|capacity.?factor|p_max_pu",
    "inflow": r"^inflow",
    "stores": r"^stor(e|age)|^batter",
    "lines": r"^(lines?|links|transmission)(?![a-z])",
    "converters": r"^convert",
}
_PUT_ASIDE = r"old|off|backup|bak|raw|unused|download|notes"


def check_file_names(folder: Path, system: System, files: Mapping[str, Path], suffixes: Collection[str]) -> None:
    """Refuse a file that is not read, but is named as a part that the folder lacks."""
    lacking = {f"{part}.csv": words for part, words in _FILE_WORDS.items() if part not in files}
    for carrier in system.carriers.difference(system.demand.indexes["carrier"]):
        lacking[f"demand_{file_stem(carrier)}.csv"] = rf"(?=.*(demand|load)).*{re.escape(carrier.lower())}"
    for path in sorted({*folder.iterdir()} - {*files.values()}):
        name = path.name.lower()
        meant = [own for own, words in lacking.items() if re.search(words, name)]
        if path.suffix.lower() not in {*suffixes} - {".txt"}:
            is_settings = re.match(r"(system|setting)s?\.toml", name) and not (folder / "system.toml").exists()
            meant = ["system.toml"] * bool(is_settings)
        if meant and not re.search(rf"(?<![a-z])({_PUT_ASIDE})(?![a-z])", name):
            raise InputError(f"{path} is not read. Name it {meant[0]} if it is that, or add _unused to its name.")


def check_columns(
    tables: Mapping[str, pd.DataFrame], system: System, files: Mapping[str, Path], is_stored: bool
) -> None:
    """A blank column stands for one that is absent. In a table that esagg wrote, so does one at its default."""
    with_series = [*system.availability.indexes["generator"], *system.inflow.indexes["store"]]
    for kind, table in tables.items():
        own = getattr(system, kind)
        unset = [name for name in table.filter(COLUMNS[kind]) if not any(table[name])]
        unset += [name for name, each in COLUMNS[kind].items() if is_stored and own[name].isin([each.default]).all()]
        foreign = [name for name in _NOT_MODELLED if name not in COLUMNS[kind]]
        unset += ["capacity_credit"] * ("capacity_credit" not in table)
        foreign += ["capacity_credit"] * (kind == "lines")
        for name in table.columns.difference(["name", *COLUMNS[kind]]):
            what = f"{files[kind]}: the column {name!r}"
            meant = lookalike(name, table[name], [*COLUMNS[kind], *unset, *foreign])
            if meant in unset and is_filled(table[name]):
                raise InputError(f"{what} would do nothing. Did you mean {meant!r}? If not, add _note to its name.")
            if meant in foreign and is_filled(table[name][~own.index.isin(with_series)]):
                raise InputError(
                    f"{what} would do nothing, since {files[kind].name} has no {meant} in esagg's model. Remove it, or "
                    "add _note to its name. Series such as availability have files of their own."
                )
            if re.search(r"(?i)(\b|_)(units?|einheit|uom)$", name):
                stated = [cell for cell in table[name].unique() if re.search(r"[kGT]W|[kM](EUR|€)|^ct", cell)]
                if stated:
                    raise InputError(f"{what} states {listing(stated)}. Put a unit in its heading: 'existing [kW]'.")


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
    used = {*system.demand.indexes["carrier"], *system.converters["input"]}
    for carrier in generators["carrier"][~generators["carrier"].isin(used)]:
        raise InputError(
            f"{files['generators']}: nothing uses the carrier {carrier!r}. That column says what a plant produces, "
            "such as electricity. Its kind goes in 'technology'."
        )
    for name in system.components.index[system.components.index.str.match(r"(#|//)\D")]:
        raise InputError(f"{folder}: {name!r} may be a name or a comment. Remove the row, or the mark before it.")
    served = {*system.components["region"], *system.lines["from"], *system.lines["to"]}
    for region in system.regions.difference(list(served)):
        if system.demand.sel(region=region).any():
            raise InputError(
                f"{folder}: the column {region!r} of the demand would be a region without any plant, store or line. "
                "Remove it if it is a total or the like, or choose the regions with columns= under [reading.demand]."
            )
