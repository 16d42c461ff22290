"""Fewer sites: types of wind and solar generator within each region (Patil et al. 2022, section 3.4)."""

from esagg.technological._linkage import group_profiles
from esagg.technological._site_map import SiteMap, cluster_sites

__all__ = ["SiteMap", "cluster_sites", "group_profiles"]
