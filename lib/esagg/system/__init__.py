"""The data model and its checks."""

from esagg.system._core import Map, System
from esagg.system._timeline import HOURS_PER_YEAR, Timeline

__all__ = ["HOURS_PER_YEAR", "Map", "System", "Timeline"]
