"""Systems in either stored form."""

import json
import os
import tomllib
from pathlib import Path

import xarray as xr

from esagg._common import FilePath, require_whole
from esagg.errors import InputError
from esagg.io._pypsa._files import holds_network, network_at, system_files
from esagg.io._reading._limits import reading
from esagg.io._stored._folder import files_of_system, read_folder, replacing_system, write_folder
from esagg.io._stored._netcdf import load_dataset, system_of_dataset, write_netcdf
from esagg.io._stored._portfolios import files_of_portfolio
from esagg.io._stored._written import as_a_whole
from esagg.system import System


def read_system(path: FilePath) -> System:
    """Read a folder of tables, or a netCDF file that `write_system` saved."""
    source = Path(path)
    if not source.exists():
        raise InputError(f"{source} does not exist. Give a system's folder or netCDF file.")
    if network_at(source) and (holds_network(source) or not system_files(source)):
        raise InputError(
            f"{source} is a PyPSA network, and no system. esagg.io.read_network opens it as it is. "
            "esagg.from_pypsa translates it, and says what is lost."
        )
    with reading(source):
        if source.is_dir():
            with as_a_whole(source):
                return read_folder(source)
        if "esagg_settings" not in (dataset := load_dataset(source)).attrs:
            raise InputError(f"{source} is netCDF, but neither a system that write_system made nor a PyPSA network.")
        return system_of_dataset(dataset, source)


def files_read_in(folder: Path, is_model: bool = True) -> list[Path]:
    """Those of a system, a portfolio or a network. Of any other folder all, also behind links."""
    require_whole(folder)
    if not is_model:
        found = []
    elif holds_network(folder):
        found = [*folder.glob("*.csv"), *folder.glob("*.json")]
    else:
        found = [*files_of_system(folder), *files_of_portfolio(folder), *folder.glob("network.nc")]
    everything = (Path(place, name) for place, _, names in os.walk(folder, followlinks=True) for name in names)
    found += folder.glob("reduction.json") if found else everything
    return sorted({path for path in found if path.is_file()})


def stored_translation(path: FilePath) -> str | None:
    """What a stored system lost when it was translated from PyPSA, without reading its series."""
    source = Path(path)
    try:
        if source.is_dir():
            settings = tomllib.loads((source / "system.toml").read_text("utf-8-sig"))
        else:
            with xr.open_dataset(source, engine="netcdf4") as dataset:
                settings = json.loads(dataset.attrs["esagg_settings"])
        return str(settings["provenance"]["translation"])
    except (OSError, ValueError, KeyError):  # no stored system, or no translation
        return None


def write_system(system: System, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a folder, or netCDF when the path ends in `.nc`.

    A system that esagg wrote in the folder is replaced. Where a file of your own is in the way, it refuses, unless
    `overwrite` is true. Other files stay.
    """
    target = Path(path)
    if target.suffix == ".nc":
        write_netcdf(system, target)
    else:
        with replacing_system(target, system, overwrite) as scratch:
            write_folder(system, scratch)
