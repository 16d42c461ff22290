"""Fewer regions (Patil et al. 2022, section 3.3)."""

from esagg.spatial._cluster import cluster_regions
from esagg.spatial._distance import attribute_names, region_distance
from esagg.spatial._geography import neighbours, place_sites
from esagg.spatial._partition import Partition, partition
from esagg.spatial._region_map import TABLE_4, RegionMap

__all__ = [
    "TABLE_4",
    "Partition",
    "RegionMap",
    "attribute_names",
    "cluster_regions",
    "neighbours",
    "partition",
    "place_sites",
    "region_distance",
]
