"""Buildings: a mixed-integer model of a portfolio, its clusters, and corrections for what clustering hides.

The method is that of Benmansour, Gronier and Haurant. docs/buildings.md describes it, and what goes beyond it.
"""

from esagg.buildings._clusters import choose_days, cluster_buildings, features
from esagg.buildings._correction import Correction
from esagg.buildings._corrections._affine import AffineCorrection, fit_affine
from esagg.buildings._corrections._measures import coverage, peak_diversity, pooling
from esagg.buildings._corrections._piecewise import PiecewiseCorrection, fit_piecewise
from esagg.buildings._corrections._strategies import PUBLISHED_STRATEGIES, STRATEGIES
from esagg.buildings._demand import draw_shifts, electricity_demand, heat_demand, model_heat, occupancy
from esagg.buildings._deploy import aggregation_error, deploy
from esagg.buildings._model._economics import TECHNOLOGIES, Economics
from esagg.buildings._plan import Plan
from esagg.buildings._portfolio import NUMBER_COLUMNS, Portfolio, checked_hours, checked_weather, checked_zone, span
from esagg.buildings._solve import solve

__all__ = [
    "PUBLISHED_STRATEGIES",
    "STRATEGIES",
    "TECHNOLOGIES",
    "AffineCorrection",
    "Correction",
    "Economics",
    "PiecewiseCorrection",
    "Plan",
    "Portfolio",
    "aggregation_error",
    "choose_days",
    "cluster_buildings",
    "coverage",
    "deploy",
    "features",
    "fit_affine",
    "fit_piecewise",
    "model_heat",
    "peak_diversity",
    "pooling",
    "solve",
]
