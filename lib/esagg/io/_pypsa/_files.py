"""A PyPSA network's own file, with nothing translated. PyPSA is optional and slow to import."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from esagg._common import FilePath, replacing_file
from esagg.errors import InputError
from esagg.io._pypsa._network import is_network
from esagg.io._stored._netcdf import load_dataset

INSTALL_PYPSA = "needs PyPSA, which is not installed. Run: pip install 'esagg[pypsa]'"


@contextmanager
def using_pypsa(task: str) -> Iterator[Any]:
    try:
        import pypsa
    except ImportError as error:
        raise InputError(f"{task} {INSTALL_PYPSA}") from error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # PyPSA's notes on its own next version
        yield pypsa


def holds_network(path: FilePath) -> bool:
    try:
        with xr.open_dataset(
            Path(path).resolve(), engine="netcdf4", decode_cf=False, create_default_indexes=False
        ) as file:
            return is_network(file)
    except (OSError, ValueError, RuntimeError):
        return False


def read_network(path: FilePath) -> Any:
    """The `pypsa.Network` in a netCDF file. Unlike PyPSA, it refuses a file that is too large or holds none."""
    dataset = load_dataset(Path(path), "Save the network with export_to_netcdf.")
    if not is_network(dataset):
        raise InputError(f"{path} is netCDF, but not a PyPSA network.")
    with using_pypsa(f"Opening {path} as a network") as pypsa:
        network = pypsa.Network()
        try:
            network.import_from_netcdf(dataset)
        except (KeyError, ValueError, TypeError, AttributeError, IndexError) as error:
            raise InputError(f"{path} is a damaged or unusual PyPSA network: {error!r}. Export it again.") from error
    return network


def write_network(network: Any, path: FilePath) -> None:
    """`network.export_to_netcdf(path)`, but never half written."""
    with using_pypsa("Writing a network"), replacing_file(path) as scratch:
        network.export_to_netcdf(scratch)
