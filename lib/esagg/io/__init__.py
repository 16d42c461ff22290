"""Files in and out, and PyPSA."""

from esagg.io._pypsa._balances import LOST_LOAD
from esagg.io._pypsa._files import holds_network, network_at, read_network, system_files, write_network
from esagg.io._pypsa._from_pypsa import from_pypsa
from esagg.io._pypsa._linking import pypsa_constraints
from esagg.io._pypsa._network_axes import ELECTRIC
from esagg.io._pypsa._to_pypsa import to_pypsa
from esagg.io._reading._adjust import find_gaps
from esagg.io._reading._limits import check_limit, read_bytes
from esagg.io._reading._register import read_register
from esagg.io._reading._series import read_series
from esagg.io._reading._tables import read_table, unguarded, write_table
from esagg.io._stored._folder import replacing_system, write_folder
from esagg.io._stored._maps import map_from_record, map_record, read_map, write_map
from esagg.io._stored._units import read_quantities
from esagg.io._stored._version import FORMAT, check_format
from esagg.io._systems import files_read_in, read_system, stored_translation, write_system

__all__ = [
    "find_gaps",
    "from_pypsa",
    "pypsa_constraints",
    "read_map",
    "read_network",
    "read_series",
    "read_system",
    "to_pypsa",
    "write_map",
    "write_network",
    "write_system",
]
