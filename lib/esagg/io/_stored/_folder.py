"""A system as a folder of tables."""

from codecs import BOM_UTF8
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from shapely.errors import GEOSException

from esagg._common import WRITTEN, as_read, file_stem, listing, read_record, replacing_files
from esagg.errors import InputError
from esagg.io._reading._limits import check_limit, reading
from esagg.io._reading._tables import check_storable, write_table
from esagg.io._stored import _by_hand
from esagg.io._stored._folder_options import FolderReader, check_provenance, read_settings
from esagg.io._stored._maps import read_map, write_map
from esagg.io._stored._settings import settings_record, steps_table, system_arguments
from esagg.io._stored._version import FORMAT, SYSTEM_FORMAT, check_format
from esagg.system import (
    COLUMNS,
    ELECTRICITY,
    HOUR,
    KINDS,
    SETTINGS,
    Number,
    System,
    Timeline,
    check_same_time,
    utc_index,
)

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".parquet")
# With the bytes that each starts with. GDAL would open any format under any name, even one that points to other files.
_POLYGON_FILES = {"regions.geojson": b"{", "regions.gpkg": b"SQLite format 3", "regions.shp": b"\0\0\x27\x0a"}
_PROFILES = {"availability": ("generator", "1"), "inflow": ("store", "MW")}  # what a column is, and its unit
_TABLES = (*KINDS, "steps")
_PEAK_FACTORS = "maps/peak_factors.toml"


def read_folder(folder: Path) -> System:
    settings = read_settings(toml := folder / "system.toml")
    check_format(settings.get("format", FORMAT), toml, SYSTEM_FORMAT)
    check_provenance(settings, SETTINGS, toml)
    files = _tables_in(folder)
    if "generators" not in files or not any(part.startswith("demand") for part in files):
        needed = "generators" if any(part.startswith("demand") for part in files) else "demand"
        raise InputError(
            f"{folder / needed}.csv is missing. A system folder needs at least demand.csv and generators.csv."
        )
    _check_newest(folder, files)
    of_series = ("columns", "scale", "fill", "step")
    reader = FolderReader(toml, settings.pop("reading", {}), {part: of_series * (part in _TABLES) for part in files})
    record = read_record(folder)
    edited = {part for part, path in files.items() if path.stat().st_size != record.get(path.name, {}).get("bytes")}
    edited = edited if "generators.csv" in record else set()
    is_as_written = "format" in settings and not edited
    tables = {kind: _read_components(reader, kind, files[kind], is_as_written) for kind in KINDS if kind in files}
    # esagg writes its format, and every column.
    reader = replace(reader, is_stored="format" in settings and {*COLUMNS["generators"]} <= {*tables["generators"]})

    def runs(part: str, unit: str = "", names: Collection[str] = ()) -> dict[str | None, pd.DataFrame]:
        return reader.series(part, files[part], unit, names, as_scenarios=True, uneven="steps" in files)

    steps = runs("steps").get(None) if "steps" in files else None
    arguments = system_arguments(settings, steps, toml) | tables
    regions, names = _cells(tables, "region", "from", "to"), _cells(tables, "name")
    arguments["demand"] = {
        carrier: _as_array(runs(part, "MW", regions), "region", files[part])
        for carrier, part in _demands(files, _cells(tables, "carrier", "input", "output"), reader.is_stored).items()
    }
    for part, (across, unit) in _PROFILES.items():
        if part in files:
            arguments[part] = _as_array(runs(part, unit, names), across, files[part])
    maps = [read_map(path) for path in sorted(folder.glob("maps/[0-9]*.json"))]
    arguments |= {"peak_factors": read_settings(folder / _PEAK_FACTORS), "geometry": _read_polygons(folder)}
    try:
        system = System(**arguments, maps=maps)
    except InputError as error:
        part, _, cause = error.cause.partition(": ")  # A refusal of one part starts with its name.
        with reader.saying_where_options_go(*[part] if part in {*files} - {*KINDS} else ("demand", "availability")):
            raise InputError(
                f"{files[part]}: {cause}" if part in files else f"{folder}: {error}", error.option
            ) from None
    # What esagg wrote is as it was given in Python. Other costs do not change that, but other plants or series may.
    if edited or not reader.is_stored:
        _by_hand.check_columns(tables, system, files, reader.is_stored)
    has_more_plants = len(system.generators) >= record.get("generators.csv", {}).get("lines", np.inf)
    if has_more_plants or edited - {*KINDS} or not reader.is_stored:
        _by_hand.check_file_names(folder, system, files, _SUFFIXES)
        _by_hand.check_settings(settings, tables["generators"], toml)
        _by_hand.check_system(system, folder, files)
    return system


def _read_components(reader: FolderReader, kind: str, path: Path, is_as_written: bool) -> pd.DataFrame:
    # `renewable` may also be yes or no.
    numbers = {name: each for name, each in COLUMNS[kind].items() if isinstance(each, Number) and name != "renewable"}
    if not is_as_written:  # There, another spelling of it is an attribute of the user's own.
        numbers["capacity_credit"] = Number(np.nan, unit="1")
    return reader.table(
        kind,
        path,
        text=["name", *(name for name in COLUMNS[kind] if name not in numbers)],
        numbers=numbers,
        units={name: each.unit for name, each in numbers.items() if each.unit},
        optional=[name for name, each in numbers.items() if not np.isfinite(each.default or 0)],
    )


def _cells(tables: dict[str, pd.DataFrame], *columns: str) -> set[str]:
    return {cell for table in tables.values() for cell in table.filter(columns).to_numpy().flat}


def files_of_system(folder: Path) -> list[Path]:
    """All that reading the folder may look at. None where it holds no system."""
    tables = _tables_in(folder)
    others = ("system.toml", WRITTEN, "regions.*", "maps/[0-9]*.json", _PEAK_FACTORS)
    return [*tables.values(), *(path for each in others for path in folder.glob(each))] * ("generators" in tables)


def _part_of(path: Path) -> str:
    """The part of a system that a file holds by its name, or ""."""
    part, joint, carrier = path.stem.partition("_")
    is_part = part.lower() in (("demand",) if joint else (*_TABLES, "demand", *_PROFILES))
    return part.lower() + joint + carrier if is_part and path.suffix.lower() in _SUFFIXES and not path.is_dir() else ""


def _tables_in(folder: Path) -> dict[str, Path]:
    """The file of each part of the system. Of several, the CSV file counts, since that is what gets written."""
    found: dict[str, list[Path]] = {}
    with reading(folder):
        for path in sorted(filter(_part_of, folder.iterdir())):
            found.setdefault(_part_of(path), []).append(path)
    files = {}
    for part, paths in found.items():
        chosen = [path for path in paths if path.name == f"{part}.csv"] or paths
        if len(chosen) > 1:
            raise InputError(f"{folder} holds both {chosen[0].name} and {chosen[1].name}. Keep one.")
        files[part] = chosen[0]
    return files


def _check_newest(folder: Path, files: dict[str, Path]) -> None:
    """The user may have edited a workbook, and forgotten to save it as the CSV file that is read."""
    for path in filter(_part_of, folder.iterdir()):
        if path.stat().st_mtime > (read := files[_part_of(path)]).stat().st_mtime + 60:
            raise InputError(f"{path} is newer than {read.name}, which would be read in its place. Keep one.")


def _demands(files: dict[str, Path], carriers: set[str], is_stored: bool) -> dict[str, str]:
    """The part that holds each carrier's demand."""
    parts: dict[str, str] = {}
    for part in sorted((part for part in files if part.startswith("demand")), reverse=True):
        carrier = unquote(part.removeprefix("demand_")) if part != "demand" else ELECTRICITY
        if as_read(carrier) in {*map(as_read, carriers), ELECTRICITY} or (is_stored and files[part].suffix == ".csv"):
            if carrier in parts and not is_stored:
                raise InputError(f"{files[part]} and {files[parts[carrier]].name} hold the same demand. Keep one.")
            parts[carrier] = part
        elif not is_stored:
            raise InputError(
                f"{files[part]} would be a demand for {carrier!r}, but no component has that carrier. "
                "Add one, or rename the file if it is no part of the system."
            )
    return parts


def replacing_system(
    folder: Path, system: System, overwrite: bool, beside: Collection[str] = ()
) -> AbstractContextManager[Path]:
    """A scratch folder for `write_folder`, for this system or a reduction of it.

    A command that has work to do first names the files that it writes `beside` the system's, and all are checked now.
    """

    def read_with(written: Collection[str]) -> Iterator[str]:
        for pattern in (*_POLYGON_FILES, "maps/[0-9]*.json", _PEAK_FACTORS):
            yield from (path.relative_to(folder).as_posix() for path in folder.glob(pattern))
        for path in filter(_part_of, folder.iterdir()):
            own = f"{_part_of(path)}.csv"  # It is read in place of any other form.
            carrier = as_read(unquote(path.stem.partition("_")[2]))
            if own not in written and (path.name == own or carrier in ("", *map(as_read, system.carriers))):
                yield path.name

    tables = [f"{part}.csv" for part in (*KINDS, *_PROFILES) if getattr(system, part).size]
    names = [*beside, "system.toml", *tables, *map(_demand_file, system.demand.indexes["carrier"])]
    return replacing_files(folder, "system", names if beside else (), overwrite, read_with)


def _demand_file(carrier: str) -> str:
    return "demand.csv" if carrier == ELECTRICITY else f"demand_{file_stem(carrier)}.csv"


def write_folder(system: System, scratch: Path) -> None:
    _check_names(system)
    (scratch / "system.toml").write_text(tomli_w.dumps(settings_record(system)), "utf-8")
    for carrier in system.demand.indexes["carrier"]:
        _write_array(system.demand.sel(carrier=carrier, drop=True), scratch / _demand_file(carrier))
    for part in _PROFILES:
        if getattr(system, part).size:
            _write_array(getattr(system, part), scratch / f"{part}.csv")
    for kind in KINDS:
        table = getattr(system, kind)
        if len(table) or kind == "generators" or len(table.columns) > len(COLUMNS[kind]):
            unlimited = {"max_capacity": np.inf, "lifetime": np.inf}
            write_table(table.replace(unlimited, np.nan).reset_index(), scratch / f"{kind}.csv")
    if not _follows_from_stamps(system.timeline):
        write_table(steps_table(system.timeline).reset_index(), scratch / "steps.csv")
    if (geometry := system.geometry) is not None:
        # GeoJSON is meant for longitude and latitude, and cannot name every other CRS.
        geometry.to_file(
            scratch / ("regions.geojson" if geometry.crs == "EPSG:4326" else "regions.gpkg"), promote_to_multi=False
        )
    for position, each in enumerate(system.maps, start=1):
        write_map(each, scratch / "maps" / f"{position:02d}_{each._to_record()['kind']}.json")
    if system.peak_factors:
        (scratch / "maps").mkdir(exist_ok=True)
        (scratch / _PEAK_FACTORS).write_text(tomli_w.dumps(system.peak_factors), "utf-8")


def _check_names(system: System) -> None:
    way_out = "Rename it, or write a .nc file."
    if long := [name for name in system.demand.indexes["carrier"] if unquote(file_stem(name)) != name]:
        raise InputError(f"The carrier {listing(long)} is too long for the name of its file. {way_out}")
    scenarios = () if system.probabilities is None else system.probabilities.index
    check_storable([*system.regions, *scenarios], (getattr(system, kind) for kind in KINDS), way_out)


def _follows_from_stamps(time: Timeline) -> bool:
    gaps = np.asarray((time.index[1:] - time.index[:-1]) / HOUR) if len(time) > 1 else np.ones(1)
    return time.chronological and time.loss_hours is None and len({*gaps, *time.durations}) == 1


def _as_array(frames: dict[str | None, pd.DataFrame], across: str, path: Path) -> xr.DataArray:
    """A file of series. With `scenario` as its first column, it holds one run of rows for each."""

    def array_of(frame: pd.DataFrame) -> xr.DataArray:
        coords = {"time": utc_index(frame.index, str(path)), across: frame.columns.to_numpy()}
        return xr.DataArray(frame.to_numpy(), coords, ("time", across))

    runs = {name: array_of(frame) for name, frame in frames.items()}
    if None in runs:
        return runs[None]
    first, *others = runs
    for name in others:
        time, other = runs[first].indexes["time"], runs[name].indexes["time"]
        check_same_time(f"{path}: scenario {first!r}", time, f"scenario {name!r}", other)
    return xr.concat(list(runs.values()), pd.Index(list(runs), name="scenario", dtype=object))


def _write_array(array: xr.DataArray, path: Path) -> None:
    *rows, across = map(str, array.dims)
    index = pd.MultiIndex.from_product([array.indexes[dim] for dim in rows])
    frame = pd.DataFrame(array.to_numpy().reshape(len(index), -1), index, array.indexes[across])
    # A series may itself be called time.
    frame.index.names = [f"{dim} (index)" if dim in frame.columns else dim for dim in rows]
    write_table(frame.reset_index(), path)


def _read_polygons(folder: Path) -> "GeoDataFrame | None":
    paths = [folder / name for name in _POLYGON_FILES if (folder / name).exists()]
    if not paths:
        return None
    if len(paths) > 1:
        raise InputError(f"{folder} holds both {paths[0].name} and {paths[1].name}. Keep one.")
    import geopandas

    check_limit("bytes", paths[0].stat().st_size, paths[0])
    try:
        with paths[0].open("rb") as file:
            if not file.read(1000).removeprefix(BOM_UTF8).lstrip().startswith(_POLYGON_FILES[paths[0].name]):
                raise ValueError("it is of another format than its name says.")
        return geopandas.read_file(paths[0])
    except (OSError, RuntimeError, ValueError, GEOSException) as error:
        raise InputError(f"{paths[0]} cannot be read as polygons: {error}") from error
