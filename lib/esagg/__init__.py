"""How far an energy system model can be shrunk in space, technology and time, and what that costs."""

from esagg import _startup

# isort: split
from importlib.metadata import version

from esagg import _networks, buildings, optimize, scenarios, spatial, technological, temporal, value
from esagg._choosing import Reduction, reduce, refine_periods
from esagg._networks import SolvedNetwork
from esagg._solvers import ModelResult, solve_model
from esagg.errors import InputError, SolveError
from esagg.examples import load_example, load_system
from esagg.io import from_pypsa, read_map, read_series, read_system, to_pypsa, write_map, write_system
from esagg.optimize import Certificate, Deployment, Pathway, Plan, certify, deploy, solve
from esagg.spatial import RegionMap, cluster_regions
from esagg.system import System, Timeline, vary
from esagg.technological import SiteMap, cluster_sites
from esagg.temporal import PeriodMap, StepMap, cluster_periods

__version__ = version("esagg")
__all__ = [
    "Certificate",
    "Deployment",
    "InputError",
    "ModelResult",
    "Pathway",
    "PeriodMap",
    "Plan",
    "Reduction",
    "RegionMap",
    "SiteMap",
    "SolveError",
    "SolvedNetwork",
    "StepMap",
    "System",
    "Timeline",
    "buildings",
    "certify",
    "cluster_periods",
    "cluster_regions",
    "cluster_sites",
    "deploy",
    "from_pypsa",
    "load_example",
    "load_system",
    "optimize",
    "read_map",
    "read_series",
    "read_system",
    "reduce",
    "refine_periods",
    "scenarios",
    "solve",
    "solve_model",
    "spatial",
    "technological",
    "temporal",
    "to_pypsa",
    "value",
    "vary",
    "write_map",
    "write_system",
]
