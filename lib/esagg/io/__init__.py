"""Files in and out."""

from esagg.io._maps import read_map, write_map
from esagg.io._series import read_series
from esagg.io._systems import read_system, write_system

__all__ = ["read_map", "read_series", "read_system", "write_map", "write_system"]
