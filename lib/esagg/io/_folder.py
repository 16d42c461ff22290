"""A system as a folder of CSV files."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from esagg.errors import InputError
from esagg.io._csv import read_table, write_table
from esagg.io._files import read_bytes, replacing_files
from esagg.io._maps import read_map, write_map
from esagg.io._options import NO_OPTIONS
from esagg.io._series import read_runs
from esagg.io._settings import settings_record, steps_table, system_arguments
from esagg.system import System, Timeline
from esagg.system._series import check_same_time
from esagg.system._tables import COLUMNS, ELECTRICITY, KINDS, Number
from esagg.system._timeline import HOUR, utc_index

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_POLYGON_FILES = ("regions.geojson", "regions.gpkg", "regions.shp")
_OWN_FILES = (
    *(f"{name}.csv" for name in (*KINDS, "demand", "demand_*", "availability", "steps")),
    *_POLYGON_FILES,
    "maps/[0-9]*.json",
)


def read_folder(folder: Path) -> System:
    carriers = {unquote(path.stem.removeprefix("demand_")): path for path in sorted(folder.glob("demand_*.csv"))}
    if (folder / "demand.csv").exists() or not carriers:
        carriers[ELECTRICITY] = folder / "demand.csv"
    for needed in (*carriers.values(), folder / "generators.csv"):
        if not needed.exists():
            raise InputError(f"{needed} is missing. A system folder needs at least demand.csv and generators.csv.")
    steps = read_runs(folder / "steps.csv", NO_OPTIONS, uneven=True)[None] if (folder / "steps.csv").exists() else None
    arguments = system_arguments(_read_settings(folder / "system.toml"), steps, folder / "system.toml")
    arguments |= {kind: _read_components(kind, path) for kind in KINDS if (path := folder / f"{kind}.csv").exists()}
    arguments["demand"] = {carrier: _read_array(path, "region") for carrier, path in carriers.items()}
    if (folder / "availability.csv").exists():
        arguments["availability"] = _read_array(folder / "availability.csv", "generator")
    maps = [read_map(path) for path in sorted(folder.glob("maps/[0-9]*.json"))]
    geometry = _read_polygons(folder)
    try:
        return System(**arguments, geometry=geometry, maps=maps)
    except InputError as error:
        part, _, cause = str(error).partition(": ")
        if any(part == path.stem for path in folder.glob("*.csv")):
            raise InputError(f"{folder / part}.csv: {cause}") from None
        raise InputError(f"{folder}: {error}") from None


def write_folder(system: System, folder: Path) -> None:
    with replacing_files(folder, outdated=_OWN_FILES) as scratch:
        (scratch / "system.toml").write_text(tomli_w.dumps(settings_record(system)), "utf-8")
        for carrier in system.demand.indexes["carrier"]:
            name = "demand" if carrier == ELECTRICITY else f"demand_{quote(carrier, safe='')}"
            _write_array(system.demand.sel(carrier=carrier, drop=True), scratch / f"{name}.csv")
        if system.availability.size:
            _write_array(system.availability, scratch / "availability.csv")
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


def _follows_from_stamps(time: Timeline) -> bool:
    gaps = np.asarray((time.index[1:] - time.index[:-1]) / HOUR) if len(time) > 1 else np.ones(1)
    return time.chronological and time.loss_hours is None and len({*gaps, *time.durations}) == 1


def _read_settings(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        return tomllib.loads(read_bytes(path).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def _read_components(kind: str, path: Path) -> pd.DataFrame:
    numbers = [name for name, column in COLUMNS[kind].items() if isinstance(column, Number) and name != "renewable"]
    return read_table(path, text=["name", *(name for name in COLUMNS[kind] if name not in numbers)], numbers=numbers)


def _read_array(path: Path, across: str) -> xr.DataArray:
    """A file of series. With `scenario` as its first column, it holds one run of rows for each."""

    def array_of(frame: pd.DataFrame) -> xr.DataArray:
        coords = {"time": utc_index(frame.index, str(path)), across: frame.columns.to_numpy()}
        return xr.DataArray(frame.to_numpy(), coords, ("time", across))

    runs = {name: array_of(frame) for name, frame in read_runs(path, NO_OPTIONS, uneven=True).items()}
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

    try:
        return geopandas.read_file(paths[0])
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{paths[0]} cannot be read as polygons: {error}") from error
