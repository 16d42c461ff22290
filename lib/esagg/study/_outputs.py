"""A notebook's figures, tables and findings.

Under `esagg run` they go to the run's folder, and under plain papermill to a new one in `runs/papermill`. In a notebook
opened by hand they go to `runs/interactive`.
"""

import json
import os
import re
from datetime import UTC, datetime
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any

import pandas as pd

from esagg._common import check_choice, replacing_file
from esagg.errors import InputError
from esagg.io import write_table
from esagg.optimize import capacity_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUT_VARIABLE = "ESAGG_OUT"
FIGURES_VARIABLE, FIGURE_FORMATS = "ESAGG_FIGURES", ("png", "pdf", "svg")
NOTES = "notes.jsonl"
_outside_a_run = {"folder": "runs/interactive"}


class SkippedNotebook(Exception):
    """The data lack what a notebook needs."""

    def _render_traceback_(self) -> list[str]:
        return [f"This notebook stops here: {self}"]


def require(holds: object, reason: str) -> None:
    """Unless `holds`, stop the notebook and say why. `esagg run` reports it as skipped, and goes on with the rest."""
    if not holds:
        raise SkippedNotebook(reason)


def use_a_new_folder() -> None:
    if OUT_VARIABLE not in os.environ:
        Path("runs/papermill").mkdir(parents=True, exist_ok=True)
        folder = Path(mkdtemp(prefix=f"{datetime.now(UTC):%Y%m%d-%H%M%S}-", dir="runs/papermill")).resolve()
        _outside_a_run["folder"] = str(folder)
        print(f"This run's files go to {folder}")
        _glue({"folder": str(folder)})


def _glue(results: dict[str, Any]) -> None:
    """Leave results in the notebook itself, in scrapbook's format."""
    from IPython import get_ipython
    from IPython.display import display

    for name, value in json.loads(_as_json(results), parse_constant=lambda _: None).items() if get_ipython() else ():
        if value is not None:  # scrapbook has no null
            scrap = {"name": name, "data": value, "encoder": "json", "version": 1}
            about = {"scrapbook": {"name": name, "data": True, "display": False}}
            display({"application/scrapbook.scrap.json+json": scrap}, metadata=about, raw=True)


def _as_json(entry: object) -> str:
    return json.dumps(entry, default=lambda value: value.item())


def _path(folder: str, name: str, suffix: str) -> Path:
    if not re.fullmatch(r"\w[\w-]*", name):
        raise InputError(f"{name!r} cannot name a file. Use letters, digits, '_' and '-'.")
    return Path(os.environ.get(OUT_VARIABLE, _outside_a_run["folder"]), folder, name + suffix)


def _note(**entry: Any) -> None:
    if OUT_VARIABLE in os.environ:
        with Path(os.environ[OUT_VARIABLE], NOTES).open("a", encoding="utf-8") as notes:
            print(_as_json(entry), file=notes)


def save_figure(figure: "Figure", name: str) -> None:
    """Write `figures/<name>.png`, and beside it the format that `ESAGG_FIGURES` names: pdf or svg."""
    check_choice(FIGURES_VARIABLE, wanted := os.environ.get(FIGURES_VARIABLE) or "png", FIGURE_FORMATS)
    without_dates = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
    for kind in {"png", wanted}:
        with replacing_file(_path("figures", name, f".{kind}")) as scratch:
            figure.savefig(scratch, dpi=130 if kind == "png" else 300, metadata=without_dates[kind])
    _note(figure=f"figures/{name}.png")


def save_table(table: pd.DataFrame, name: str) -> None:
    """Write `tables/<name>.csv`, with the index if it has a name."""
    named = any(level is not None for level in table.index.names)
    write_table(table.reset_index(drop=not named), _path("tables", name, ".csv"), float_format="%.8g")
    _note(table=f"tables/{name}.csv")


def path_to_hand_over(name: str) -> Path:
    """Where to write a file, such as `fit.nc`, that later notebooks of this run find with `handed_over`."""
    return _path("handover", Path(name).with_suffix("").as_posix(), Path(name).suffix)


def handed_over(name: str) -> Path | None:
    """The file of that name which an earlier notebook left in this run's folder, if there is one."""
    path = path_to_hand_over(name)
    # Under `esagg run`, a notebook writes to a scratch folder within the run's.
    path = path.parents[2] / "handover" / name if OUT_VARIABLE in os.environ else path
    return path if path.exists() else None


def record(**results: float | str) -> None:
    """Keep single results in the run's `run.json`. Outside `esagg run`, they stay in the notebook for scrapbook."""
    _note(results=results)
    if OUT_VARIABLE not in os.environ:
        _glue(results)


def save_plan(plan: Any, name: str) -> None:
    """Write `tables/<name>.csv` with a plan's capacities, which `esagg deploy` takes."""
    write_table(capacity_table(plan).reset_index(), _path("tables", name, ".csv"))
    _note(table=f"tables/{name}.csv")


def finding(text: str) -> None:
    """Show a conclusion as plain text, and keep it for the run's page."""
    from IPython.display import display

    literal = re.sub(r"([\\`*_\[\]$|#~])", r"\\\1", text).replace("&", "&amp;").replace("<", "&lt;")
    display({"text/markdown": f"> {literal}", "text/plain": text}, raw=True)
    _note(finding=text)


def verdict(*holds: bool) -> str:
    """The words for a published finding, from whether each of its parts holds in this run.

    >>> verdict(True, True), verdict(True, False), verdict(True, False, False)
    ('holds', 'holds in part', 'does not hold here')
    """
    return "holds" if all(holds) else "holds in part" if 2 * sum(holds) >= len(holds) else "does not hold here"
