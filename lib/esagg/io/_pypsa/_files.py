"""A PyPSA network's own files, with nothing translated. PyPSA is optional and slow to import."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from esagg._common import FilePath, replacing_file, require_whole
from esagg.errors import InputError
from esagg.io._reading._limits import check_limit, reading

NETWORK_FILE = "network.nc"  # in the folders that the commands write
_ENDINGS = "Its name must end in .nc, .h5 or .xlsx, as its form is. If it does, export it again."


@contextmanager
def using_pypsa(task: str) -> Iterator[Any]:
    try:
        import pypsa
    except ImportError as error:
        raise InputError(f"{task} needs PyPSA, which is not installed. Run: pip install 'esagg[pypsa]'") from error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # PyPSA's notes on its own next version
        warnings.simplefilter("ignore", ResourceWarning)  # It leaves the files of a folder open.
        yield pypsa


def holds_network(path: FilePath) -> bool:
    """Whether this is one of PyPSA's exports. PyPSA knows a file's form by its ending."""
    import netCDF4

    source = Path(path)
    if source.is_dir():
        return (source / "buses.csv").is_file() and ((source / "network.csv").is_file() or not system_files(source))
    try:
        if source.suffix == ".h5":
            return source.is_file()
        if zipfile.is_zipfile(source):
            with zipfile.ZipFile(source) as archive, archive.open("xl/workbook.xml") as file:
                return b' name="buses"' in file.read(1 << 20)
        with netCDF4.Dataset(source.resolve()) as dataset:
            return "buses_i" in dataset.variables or "network_pypsa_version" in dataset.ncattrs()
    except Exception:  # Whatever else it is, its reader says what is wrong with it.
        return False


def network_at(path: FilePath) -> Path | None:
    """The export at this path, or the one in a folder that a command wrote for a network.

    A folder that also holds a system is that system, unless that is only the translation of a reduced network.
    """
    source = Path(path)
    if holds_network(source):
        return source
    is_own = (source / "reduction.json").is_file() or not system_files(source)
    return source / NETWORK_FILE if (source / NETWORK_FILE).is_file() and is_own else None


def system_files(folder: Path) -> list[str]:
    """Those that make a folder a system's, even if it holds a network too. PyPSA's own folders have no demand."""
    found = [path.name for path in folder.glob("[Gg]enerators.*") if path.suffix != ".old"]
    return found * any(folder.glob("[Dd]emand*.*"))


def read_network(path: FilePath) -> Any:
    """The `pypsa.Network` in a netCDF, HDF5 or Excel file, or a folder of CSV files.

    Unlike PyPSA, it refuses one that is too large or holds none.
    """
    if (source := network_at(path)) is None:
        fault = "is not a PyPSA network, or is damaged" if Path(path).exists() else "does not exist"
        raise InputError(f"{path} {fault}. Give what one of PyPSA's export methods wrote.")
    require_whole(source if source.is_dir() else source.parent)
    with reading(path, _checked_size(source)), using_pypsa(f"Opening the network {path}") as pypsa:
        try:
            network = pypsa.Network(source.absolute())  # which PyPSA cannot take for an address to fetch
        except ImportError as error:
            raise InputError(f"{path} needs a further package. Run: pip install 'pypsa[excel,hdf5]'") from error
        except (MemoryError, Warning):
            raise
        except Exception as error:  # It fails in PyPSA, pandas or a format's library, in any way.
            raise InputError(f"{path} is a damaged or unusual PyPSA network: {error!r}. {_ENDINGS}") from error
    if network.components["buses"].static.empty:
        raise InputError(f"{path} holds no bus that PyPSA can read. {_ENDINGS}")
    return network


def _checked_size(source: Path) -> int:
    """The least bytes that reading takes, where a small file can declare huge arrays or unpack to huge sheets."""
    import netCDF4

    if source.suffix == ".nc" and source.is_file():
        with netCDF4.Dataset(source.resolve()) as file:
            check_limit("rows", max(map(len, file.dimensions.values()), default=0), source)
            n_values = sum(math.prod(variable.shape) for variable in file.variables.values())
        check_limit("values", n_values, source)
        return 8 * n_values
    for path in source.glob("*.csv") if source.is_dir() else [source]:
        check_limit("bytes", path.stat().st_size, path)
    if not zipfile.is_zipfile(source):
        return 0
    with zipfile.ZipFile(source) as archive:
        check_limit("bytes when unpacked", unpacked := sum(each.file_size for each in archive.infolist()), source)
    return unpacked


def write_network(network: Any, path: FilePath) -> None:
    """`network.export_to_netcdf(path)`, but never half written, and with series that are at their default."""
    if Path(path).suffix != ".nc":
        raise InputError(f"{path} would be netCDF, which PyPSA opens only under the ending .nc. Give it that.")
    with using_pypsa("Writing a network"), replacing_file(path) as scratch:
        dataset = network.export_to_netcdf()
        for component in network.components:
            for attribute, series in component.dynamic.items():
                if (name := f"{component.list_name}_{attribute}") in dataset and attribute in component.defaults.index:
                    # PyPSA drops such a series, though it overrides the static value. So that value takes its place.
                    default = component.defaults.at[attribute, "default"]
                    dropped = series.columns[(series.isna() if pd.isna(default) else series == default).all()]
                    dataset[name] = dataset[name].copy()
                    for column in dropped.intersection(component.static.index):
                        dataset[name].loc[column] = default
        dataset.to_netcdf(scratch)
