"""Systems in either stored form."""

from pathlib import Path

from esagg.errors import InputError
from esagg.io._files import FilePath
from esagg.io._folder import read_folder, write_folder
from esagg.io._netcdf import read_netcdf, write_netcdf
from esagg.system import System


def read_system(path: FilePath) -> System:
    """Read a folder of CSV files, or a netCDF file."""
    source = Path(path)
    if not source.exists():
        raise InputError(f"{source} does not exist. Give a system's folder or netCDF file.")
    return read_folder(source) if source.is_dir() else read_netcdf(source)


def write_system(system: System, path: FilePath) -> None:
    """Write a folder, or netCDF when the path ends in `.nc`.

    A system that is already there is replaced. Other files in the folder stay.
    """
    target = Path(path)
    (write_netcdf if target.suffix == ".nc" else write_folder)(system, target)
