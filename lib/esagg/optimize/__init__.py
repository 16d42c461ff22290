"""The expansion model: solving it, deploying its plans, and bounding its optimum."""

from esagg.optimize._bounds._certify import ROUTES, Certificate, certified, certify, regret_between
from esagg.optimize._bounds._exactness import exact_intervals, net_load_shares
from esagg.optimize._bounds._refine import Refinement, merging_relaxes, refine_partition
from esagg.optimize._evidence._ladders import region_ladder, site_chain, step_chain
from esagg.optimize._evidence._outcome import Outcome, outcome_of
from esagg.optimize._formulation._model import negligible_cost, yearly_demand
from esagg.optimize._formulation._pathway import Pathway
from esagg.optimize._operation._deploy import deploy
from esagg.optimize._operation._pooling import free_sites
from esagg.optimize._operation._rolling import RollingDeployment, deploy_rolling
from esagg.optimize._results import Deployment, Plan, broken_down
from esagg.optimize._solve import EXACT, solve
from esagg.optimize._tables import capacity_table, operation_tables

__all__ = [
    "Certificate",
    "Deployment",
    "Pathway",
    "Plan",
    "Refinement",
    "RollingDeployment",
    "capacity_table",
    "certify",
    "deploy",
    "deploy_rolling",
    "exact_intervals",
    "net_load_shares",
    "operation_tables",
    "refine_partition",
    "solve",
]
