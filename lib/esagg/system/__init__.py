"""The data model and its checks."""

from esagg.system._core import Map, System, peak_factors, require_system
from esagg.system._geometry import checked_geometry
from esagg.system._merging import ADDED_UP, RULES, Merging, capacity_shares, merged_names, refitted
from esagg.system._series import check_same_time, describe_gaps, runs_of
from esagg.system._tables import COLUMNS, ELECTRICITY, KINDS, REGION_COLUMNS, Number, is_filled, lookalike
from esagg.system._timeline import HOUR, HOURS_PER_YEAR, Timeline, even_step_hours, is_leap_day_gap, utc_index
from esagg.system._varying import SETTINGS, Assumptions, assumptions, changed, changes, unknown_name, vary

__all__ = ["HOURS_PER_YEAR", "Map", "System", "Timeline"]
