"""Files in and out, and PyPSA."""

from esagg.io._adjust import find_gaps
from esagg.io._from_pypsa import from_pypsa
from esagg.io._maps import read_map, write_map
from esagg.io._series import read_series
from esagg.io._systems import read_system, write_system
from esagg.io._to_pypsa import pypsa_constraints, to_pypsa

__all__ = [
    "find_gaps",
    "from_pypsa",
    "pypsa_constraints",
    "read_map",
    "read_series",
    "read_system",
    "to_pypsa",
    "write_map",
    "write_system",
]
