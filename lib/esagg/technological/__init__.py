"""Fewer sites: types of wind and solar generator within each region (Patil et al. 2022, section 3.4)."""

from esagg.technological._cluster import cluster_sites, site_maps
from esagg.technological._judge import capacity_curve, elbow
from esagg.technological._linkage import MOST_SITES, group_profiles
from esagg.technological._site_map import ALIKE, SiteMap, competing
from esagg.technological._stream import Types, mean_profiles, stream_types

__all__ = [
    "SiteMap",
    "Types",
    "capacity_curve",
    "cluster_sites",
    "elbow",
    "group_profiles",
    "site_maps",
    "stream_types",
]
