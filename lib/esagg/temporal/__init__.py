"""Fewer steps: representative periods (Reulein et al. 2024) and merged steps (Urso and Riccardi)."""

from esagg.temporal._apply import require_chronological
from esagg.temporal._clock import Chronology, chronology, clock_hours, tick_stamps, ticks, whole_periods
from esagg.temporal._cluster import cluster_periods
from esagg.temporal._dtw import dtw_matrix
from esagg.temporal._indices import correlation_error, covered_variance
from esagg.temporal._period_map import PeriodMap
from esagg.temporal._represent import neighbour_merges, normalise, segment_starts
from esagg.temporal._step_map import StepMap, cut_at_peaks, peak_partition, segment_steps

__all__ = [
    "PeriodMap",
    "StepMap",
    "cluster_periods",
    "correlation_error",
    "covered_variance",
    "dtw_matrix",
    "normalise",
    "peak_partition",
    "segment_steps",
]
