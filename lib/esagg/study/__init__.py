"""Running the notebooks, and what a notebook uses to hand over its results."""

from esagg.study._outputs import (
    finding,
    handed_over,
    path_to_hand_over,
    record,
    require,
    save_figure,
    save_table,
    verdict,
)
from esagg.study._parallel import in_parallel
from esagg.study._run import NotebookError, run

__all__ = [
    "NotebookError",
    "finding",
    "handed_over",
    "in_parallel",
    "path_to_hand_over",
    "record",
    "require",
    "run",
    "save_figure",
    "save_table",
    "verdict",
]
