"""Running the notebooks, and what a notebook uses to hand over its results."""

from typing import Any

from esagg._choosing import work
from esagg._networks import outline, shedding_price
from esagg.study._baselines import baselines
from esagg.study._lab import copy_study, open_lab
from esagg.study._notebook import Notebook, find_notebooks
from esagg.study._outputs import (
    FIGURE_FORMATS,
    FIGURES_VARIABLE,
    finding,
    handed_over,
    path_to_hand_over,
    record,
    require,
    save_figure,
    save_plan,
    save_table,
    verdict,
)
from esagg.study._parallel import in_parallel
from esagg.study._parameters import begin
from esagg.study._run import NotebookError, run

__all__ = [
    "NotebookError",
    "baselines",
    "begin",
    "finding",
    "handed_over",
    "in_parallel",
    "outline",
    "path_to_hand_over",
    "record",
    "require",
    "run",
    "save_figure",
    "save_plan",
    "save_table",
    "shedding_price",
    "sweep",
    "verdict",
    "work",
]


def __getattr__(name: str) -> Any:
    # Dask is slow to load, and every notebook imports this package.
    if name == "sweep":
        from esagg.study._sweep import sweep

        return sweep
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
