"""Running the notebooks, and what a notebook uses to hand over its results."""

from typing import Any

from esagg._choosing import work
from esagg._networks import outline, shedding_price
from esagg.optimize import capacity_table
from esagg.study._baselines import baselines
from esagg.study._check import check_tables, tolerances
from esagg.study._claims import (
    all_claims,
    claims,
    committed_sweep,
    criterion,
    findings,
    judge,
    number,
    spread,
    sweeps_behind,
)
from esagg.study._lab import copy_study, open_lab
from esagg.study._notebook import Notebook, find_notebooks
from esagg.study._outputs import (
    FIGURE_FORMATS,
    FIGURES_VARIABLE,
    finding,
    handed_over,
    path_to_hand_over,
    readable,
    record,
    require,
    save_figure,
    save_plan,
    save_table,
    worded,
)
from esagg.study._parallel import in_parallel
from esagg.study._parameters import begin
from esagg.study._run import NotebookError, run
from esagg.study._saved_maps import maps_in, saved_maps, shrunk

__all__ = [
    "NotebookError",
    "baselines",
    "begin",
    "capacity_table",
    "claims",
    "committed_sweep",
    "finding",
    "findings",
    "handed_over",
    "in_parallel",
    "judge",
    "outline",
    "path_to_hand_over",
    "readable",
    "record",
    "require",
    "run",
    "save_figure",
    "save_plan",
    "save_table",
    "saved_maps",
    "shedding_price",
    "shrunk",
    "sweep",
    "sweeps_behind",
    "worded",
    "work",
]


def __getattr__(name: str) -> Any:
    # Dask is slow to load, and every notebook imports this package.
    if name == "sweep":
        from esagg.study._sweep import sweep

        return sweep
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
