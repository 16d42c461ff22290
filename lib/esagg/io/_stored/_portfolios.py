"""A portfolio of buildings as a folder."""

from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import pandas as pd
import tomli_w

from esagg._common import WRITTEN, FilePath, check_choice, listing, replacing_files
from esagg.buildings import NUMBER_COLUMNS, Portfolio, checked_hours, checked_zone, model_heat
from esagg.errors import InputError
from esagg.io._reading._options import OPTIONS
from esagg.io._reading._tables import check_storable, write_table
from esagg.io._reading._weather import read_hourly, read_weather, weather_of
from esagg.io._stored._folder_options import FolderReader, check_provenance, read_settings
from esagg.io._stored._version import FORMAT, check_format
from esagg.io._stored._written import as_a_whole

_SETTINGS = "portfolio.toml"
_SERIES = ("electricity", "heat", "weather")
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".parquet")


def read_portfolio(folder: FilePath, weather: FilePath | None = None, *, seed: int = 0) -> Portfolio:
    """The portfolio in a folder with `buildings.csv`, `electricity.csv` and `weather.csv` or an EPW file.

    Args:
        weather: A file to take in place of the folder's.
        seed: For the heat of buildings that have a `yearly_heat` and no column in `heat.csv`.
    """
    root = Path(folder)
    if not root.is_dir():
        raise InputError(f"{root} is no folder. Give one that holds buildings.csv, electricity.csv and the weather.")
    with as_a_whole(root):
        return _read(root, weather, seed)


def _read(root: Path, weather: FilePath | None, seed: int) -> Portfolio:
    settings = read_settings(toml := root / _SETTINGS)
    check_format(settings.get("format", FORMAT), toml)
    for name in settings:
        check_choice(str(toml), name, ("format", "timezone", "provenance", "reading"))
    check_provenance(settings, ["timezone"], toml)
    timezone = checked_zone(settings["timezone"]) if "timezone" in settings else None
    unshared = {part: ("columns", "scale") * (part in ("buildings", "weather")) for part in ("buildings", *_SERIES)}
    reader = FolderReader(toml, settings.get("reading", {}), unshared, timezone, "format" in settings)
    table = _buildings(reader, _needed(root, "buildings"))

    def demand(part: str, path: Path) -> pd.DataFrame:
        if path.is_dir():
            return _side_by_side(path, replace(reader, is_stored=False))
        return reader.series(part, path, "kW", table.index, read_hourly)[None]

    electricity = demand("electricity", _needed(root, "electricity"))
    heat = demand("heat", found) if (found := _find(root, "heat")) else None
    with reader.saying_where_options_go("electricity", place=f"{root}: "):
        time = checked_hours(electricity, "electricity")
    if weather is None:
        path, options = _needed(root, "weather"), reader.options("weather")
        if path.suffix.lower() == ".epw":  # Options for all files are meant for the meters.
            options = replace(reader, unshared=unshared | {"weather": OPTIONS}, timezone=None).options("weather")
        with reader.saying_where_options_go("weather"):
            outdoors = weather_of(path, time, options)
    else:
        outdoors = read_weather(weather, time)
    with reader.saying_where_options_go(*_SERIES, place=f"{root}: "):
        origins = dict.fromkeys(_SERIES, "given by the user")
        unmetered = table if heat is None else table[~table.index.isin(heat.columns)]
        if "yearly_heat" in table and len(unmetered):
            # A blank beside a heat file is more likely a forgotten building than one without heat.
            unmetered = unmetered if heat is None else unmetered[unmetered["yearly_heat"] != ""]
            modelled = model_heat(unmetered, outdoors, timezone=timezone or "UTC", seed=seed)
            origins["heat"] = "synthesised here" if heat is None else "partly synthesised here"
            heat = modelled if heat is None else heat.join(modelled)
        provenance = origins | settings.get("provenance", {})
        return Portfolio(table, electricity, heat, outdoors, timezone=timezone or "UTC", provenance=provenance)


def files_of_portfolio(folder: Path) -> list[Path]:
    """All that reading the folder may look at. None where it holds no portfolio."""
    parts = [path for path in folder.iterdir() if path.stem.lower() in ("buildings", *_SERIES)]
    others = [path for path in folder.iterdir() if path.name in (_SETTINGS, WRITTEN) or path.suffix.lower() == ".epw"]
    files = [*parts, *others, *(path for part in parts if part.is_dir() for path in part.iterdir())]
    return files * any(path.stem.lower() == "buildings" and path.is_file() for path in parts)


def write_portfolio(portfolio: Portfolio, folder: FilePath, *, overwrite: bool = False) -> None:
    """Save a portfolio as the folder that `read_portfolio` reads. `overwrite` is as for `write_system`."""

    def read_with(_: object) -> list[str]:
        rivals = [f"{part}{suffix}" for part in ("buildings", *_SERIES) for suffix in _TABLES[:3]]
        return [
            path.name
            for path in Path(folder).iterdir()
            if path.name.lower() in (_SERIES[:2] if path.is_dir() else rivals) or path.suffix.lower() == ".epw"
        ]

    check_storable((), [portfolio.buildings], "Rename it.")
    with replacing_files(folder, "portfolio", (), overwrite, read_with) as scratch:
        write_table(portfolio.buildings.rename_axis("name").reset_index(), scratch / "buildings.csv")
        for part in _SERIES:
            series = getattr(portfolio, part)
            stamped = series.set_axis(series.index.strftime("%Y-%m-%d %H:%MZ"))
            write_table(stamped.reset_index(allow_duplicates=True), scratch / f"{part}.csv")
        settings = {"format": FORMAT, "timezone": portfolio.timezone, "provenance": portfolio.provenance}
        (scratch / _SETTINGS).write_text(tomli_w.dumps(settings), "utf-8")


def _buildings(reader: FolderReader, path: Path) -> pd.DataFrame:
    units = {
        name: "m2" if "area" in name else "kWh" if name.endswith(("battery", "store")) else "kW"
        for name in NUMBER_COLUMNS
    }
    table = reader.table(
        "buildings",
        path,
        text=["name", "category", "sharing_group"],
        numbers=NUMBER_COLUMNS,
        units=units | {"yearly_heat": "kWh|kWh/a"},
        optional=[name for name in NUMBER_COLUMNS if name.startswith("max_") or name.endswith("_limit")],
    )
    if "name" not in table:
        raise InputError(f"{path} has no column 'name', only {listing(table.columns)}. Add or rename one.")
    groups = pd.Series([group for group in table.get("sharing_group", ()) if group], dtype=str).drop_duplicates()
    alike = groups.str.normalize("NFKC").str.casefold().str.replace(r"\W", "", regex=True).duplicated(keep=False)
    if alike.any():
        raise InputError(f"{path}: the sharing groups {listing(groups[alike])} look like one. Spell it one way.")
    return table.set_index("name")


def _find(root: Path, part: str) -> Path | None:
    """The file for a part or, for demand, its folder. The weather may be an EPW file of any name."""
    paths = sorted(root.iterdir())
    found = [path for path in paths if path.stem.lower() == part and path.suffix.lower() in _TABLES]
    # Any other form beside these is more likely the download that they were made from.
    found = [path for path in found if path.suffix.lower() in _TABLES[:3]] or found
    if part == "weather":
        found += [path for path in paths if path.suffix.lower() == ".epw"]
    elif part in _SERIES:
        found += [path for path in paths if path.name.lower() == part and path.is_dir()]
    if len(found) > 1:
        raise InputError(f"{root} has {part} more than once: {listing(path.name for path in found)}. Keep one.")
    return found[0] if found else None


def _needed(root: Path, part: str) -> Path:
    if (path := _find(root, part)) is None:
        other = {"electricity": ", or a folder of that name with one file a building", "weather": ", or an EPW file"}
        raise InputError(f"{root} has no {part}.csv. Add one{other.get(part, '')}.")
    return path


def _side_by_side(folder: Path, reader: FolderReader) -> pd.DataFrame:
    """One file a building, named after it, with one series."""
    series = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _TABLES and not path.name.startswith((".", "~$")):
            table = reader.series(folder.name.lower(), path, "kW", (), read_hourly)[None]
            if table.shape[1] != 1:
                raise InputError(
                    f"{path} has the series {listing(table.columns)}. Keep one, or name it in {_SETTINGS}, "
                    f'as columns = ["its name"] under [reading.{folder.name.lower()}].'
                )
            series[normalize("NFC", path.stem)] = table.iloc[:, 0]
    if not series:
        raise InputError(f"{folder} holds no CSV file. Add one for each building, named after it.")
    return pd.concat(series, axis=1, sort=True)
