"""A portfolio of buildings as a folder."""

import tomllib
from pathlib import Path
from typing import Any
from unicodedata import normalize

import pandas as pd
import tomli_w

from esagg._common import WRITTEN, FilePath, check_choice, listing, replacing_files
from esagg.buildings import NUMBER_COLUMNS, Portfolio, checked_hours, checked_zone, model_heat
from esagg.errors import InputError
from esagg.io._reading._csv import check_storable, read_table, write_table
from esagg.io._reading._limits import read_bytes
from esagg.io._reading._options import OPTIONS, TABLE_OPTIONS, Options
from esagg.io._reading._weather import read_hourly, read_weather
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
    timezone, provenance, reading = _settings(root / _SETTINGS)
    table = _buildings(_needed(root, "buildings"), Options(**reading["buildings"]))

    def options(part: str, path: Path) -> dict[str, Any]:
        clock = {"timezone": timezone} if timezone else {}
        return {} if path.suffix.lower() == ".epw" else clock | reading[part]

    def demand(part: str, path: Path) -> pd.DataFrame:
        return _side_by_side(path, options(part, path)) if path.is_dir() else read_hourly(path, **options(part, path))

    electricity = demand("electricity", _needed(root, "electricity"))
    try:
        time = checked_hours(electricity, "electricity")
        if weather is None:
            path = _needed(root, "weather")
            outdoors = read_weather(path, time, **options("weather", path))
        else:
            outdoors = read_weather(weather, time)
        heat = demand("heat", found) if (found := _find(root, "heat")) else None
        origins = dict.fromkeys(_SERIES, "given by the user")
        unmetered = table if heat is None else table[~table.index.isin(heat.columns)]
        if "yearly_heat" in table and len(unmetered):
            # A blank beside a heat file is more likely a forgotten building than one without heat.
            unmetered = unmetered if heat is None else unmetered[unmetered["yearly_heat"] != ""]
            modelled = model_heat(unmetered, outdoors, timezone=timezone or "UTC", seed=seed)
            origins["heat"] = "synthesised here" if heat is None else "partly synthesised here"
            heat = modelled if heat is None else heat.join(modelled)
        return Portfolio(
            table, electricity, heat, outdoors, timezone=timezone or "UTC", provenance=origins | provenance
        )
    except InputError as error:
        gaps = "Fill the gaps" in str(error) or "Fill in missing rows" in str(error)
        hint = f' Under [reading] in {_SETTINGS}, fill = "interpolate" closes gaps.' if gaps else ""
        raise InputError(f"{'' if str(root) in str(error) else f'{root}: '}{error}{hint}") from None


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


def _buildings(path: Path, options: Options) -> pd.DataFrame:
    table = read_table(path, text=["name", "category", "sharing_group"], numbers=NUMBER_COLUMNS, options=options)
    if "name" not in table:
        raise InputError(f"{path} has no column 'name', only {listing(table.columns)}. Add or rename one.")
    groups = pd.Series([group for group in table.get("sharing_group", ()) if group], dtype=str).drop_duplicates()
    alike = groups.str.normalize("NFKC").str.casefold().str.replace(r"\W", "", regex=True).duplicated(keep=False)
    if alike.any():
        raise InputError(f"{path}: the sharing groups {listing(groups[alike])} look like one. Spell it one way.")
    return table.set_index("name")


def _settings(path: Path) -> tuple[str | None, dict[str, str], dict[str, dict[str, Any]]]:
    """The timezone, the provenance, and the options of `read_series` for each file."""
    try:
        settings = tomllib.loads(read_bytes(path).decode("utf-8-sig")) if path.exists() else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from error
    check_format(settings.get("format", FORMAT), path)
    for name, value in settings.items():
        check_choice(str(path), name, ("format", "timezone", "provenance", "reading"))
        if name in ("provenance", "reading") and not isinstance(value, dict):
            raise InputError(f"{path}: {name} must be a section, [{name}].")
    shared, reading = dict(settings.get("reading", {})), {}
    own: dict[str, dict[str, Any]] = {
        part: shared.pop(part) if isinstance(shared.get(part), dict) else {} for part in ("buildings", *_SERIES)
    }
    for name in shared:
        check_choice(f"{path}, [reading]", name, OPTIONS)
    for part, options in own.items():
        allowed = TABLE_OPTIONS if part == "buildings" else OPTIONS
        for name in options:
            check_choice(f"{path}, [reading.{part}]", name, allowed)
        of_demand_alone = () if part in ("electricity", "heat") else ("columns", "scale")
        reading[part] = {
            name: shared[name] for name in allowed if name in shared and name not in of_demand_alone
        } | options
    timezone = checked_zone(settings["timezone"]) if "timezone" in settings else None
    return timezone, settings.get("provenance", {}), reading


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


def _side_by_side(folder: Path, options: dict[str, Any]) -> pd.DataFrame:
    """One file a building, named after it, with one series."""
    series = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _TABLES and not path.name.startswith((".", "~$")):
            table = read_hourly(path, **options)
            if table.shape[1] != 1:
                raise InputError(
                    f"{path} has the series {listing(table.columns)}. Keep one, or name it in {_SETTINGS}, "
                    f'as columns = ["its name"] under [reading.{folder.name.lower()}].'
                )
            series[normalize("NFC", path.stem)] = table.iloc[:, 0]
    if not series:
        raise InputError(f"{folder} holds no CSV file. Add one for each building, named after it.")
    return pd.concat(series, axis=1, sort=True)
