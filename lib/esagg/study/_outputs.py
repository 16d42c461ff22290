"""A notebook's figures, tables and findings.

Under `esagg run` they go to the run's folder, and under plain papermill to a new one in `runs/papermill`. In a notebook
opened by hand they go to `runs/interactive`.
"""

import json
import os
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esagg._common import check_choice, chosen_paths, replacing_files
from esagg.errors import InputError
from esagg.io import write_table
from esagg.optimize import capacity_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUT_VARIABLE = "ESAGG_OUT"
FIGURES_VARIABLE, FIGURE_FORMATS = "ESAGG_FIGURES", ("png", "pdf", "svg")
NOTES = "notes.jsonl"
OFFERED = ".esagg-handover"  # lists the earlier notebooks' files that this one may take
_outside_a_run = {"folder": "runs/interactive"}
_UNIT_BY_ENDING = {"pct": "%", "mwh": "MWh", "gwh": "GWh", "mw": "MW", "gw": "GW", "s": "s", "points": "% points"}
_COUNTED = (
    "building|bus|choice|cluster|comparison|converter|day|draw|generator|group|hour|interval|line|medoid|method|node|"
    "number|piece|plan|point|region|round|scenario|segment|setting|site|step|store|target|type|year|case|attribute"
)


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


def _folder() -> Path:
    return Path(os.environ.get(OUT_VARIABLE, _outside_a_run["folder"]))


def _checked(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]*", name):
        raise InputError(f"{name!r} cannot name a file. Use letters, digits, '_' and '-'.")
    return name


def _note(**entry: Any) -> None:
    if OUT_VARIABLE in os.environ:
        with Path(os.environ[OUT_VARIABLE], NOTES).open("a", encoding="utf-8") as notes:
            print(_as_json(entry), file=notes)


def save_figure(figure: "Figure", name: str, *, main: bool = False, overwrite: bool = False) -> None:
    """Write `figures/<name>.png`, and beside it the format that `ESAGG_FIGURES` names: pdf or svg.

    The run's page opens with the first `main` figure. In a notebook that is run by hand, `overwrite` replaces a file
    that you have edited.
    """
    from esagg import plots  # matplotlib is slow to load, and the commands import this module.

    check_choice(FIGURES_VARIABLE, wanted := os.environ.get(FIGURES_VARIABLE) or "png", FIGURE_FORMATS)
    without_dates = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
    plots.make_readable(figure)
    with replacing_files(_folder(), f"run figures/{_checked(name)}", overwrite=overwrite) as scratch:
        (scratch / "figures").mkdir()
        for kind in {"png", wanted}:
            path, dpi = scratch / f"figures/{name}.{kind}", 130 if kind == "png" else 300
            figure.savefig(path, dpi=dpi, bbox_inches="tight", metadata=without_dates[kind])
    _note(figure=f"figures/{name}.png", main=main)


def save_table(
    table: pd.DataFrame, name: str, *, units: str | Mapping[str, str] | None = None, overwrite: bool = False
) -> None:
    """Write `tables/<name>.csv`, with the index if it has a name, and `readable/<name>.csv` for people.

    `units` are as for `readable`, and `overwrite` as for `save_figure`. A column that is called as the index
    gets a prime.
    """
    _save(table, readable(table, units), name, "%.8g", overwrite)


def _save(table: pd.DataFrame, for_people: pd.DataFrame, name: str, float_format: str | None, overwrite: bool) -> None:
    levels = [level for level in table.index.names if level is not None]
    with replacing_files(_folder(), f"run tables/{_checked(name)}", overwrite=overwrite) as scratch:
        for folder, each in (("tables", table), ("readable", for_people)):
            if each.columns.isin(levels).any():
                each = each.rename(columns=lambda column: f"{column}'" if str(column).rstrip("'") in levels else column)
            write_table(each.reset_index(drop=not levels), scratch / folder / f"{name}.csv", float_format=float_format)
    _note(table=f"tables/{name}.csv")


def readable(table: pd.DataFrame, units: str | Mapping[str, str] | None = None) -> pd.DataFrame:
    """A table as text for people, with the unit in each heading and about three digits in each number.

    Args:
        units: One for all columns, or some by column. The others' are read from endings such as `_pct` and `_mwh`.
            Euros are shown in thousands, millions or billions, alike in all columns.

    >>> readable(pd.DataFrame({"cost": [156.74e9], "regret_pct": [2.3456]}), {"cost": "€ a year"})
      cost (billion € a year) regret (%)
    0                   156.7       2.35
    """
    from esagg.plots import cost_unit

    if isinstance(units, str):
        headings = [(str(column), units) for column in table]
    else:
        headings = [_heading(str(column), (units or {}).get(column)) for column in table]
    is_money = [unit == "€" or unit.startswith(("€ a", "€,")) for _, unit in headings]
    divisor, money = cost_unit(_typical(table.loc[:, is_money]))
    columns = []
    for (title, unit), scaled, (_, values) in zip(headings, is_money, table.items(), strict=True):
        values = values / divisor if scaled else values.infer_objects()
        if values.dtype.kind == "f":
            peers = table / (divisor if scaled else 1) if isinstance(units, str) else values
            size, digits = _typical(peers), 4 if scaled else 3
            decimals = 0 if (peers.fillna(0) % 1 == 0).all(axis=None) else max(0, digits - 1 - int(np.log10(size) // 1))
            values = values.map(f"{{:z,.{min(decimals, 6)}f}}".format, na_action="ignore")
        unit = unit.replace("€", money) if scaled else unit
        columns.append(values.astype(object).fillna("").rename(f"{title} ({unit})" if unit else title))
    return pd.concat(columns, axis=1) if columns else table


def _heading(column: str, unit: str | None) -> tuple[str, str]:
    if not re.fullmatch(r"[a-z][a-z0-9_.]*", column):
        return column, unit or ""
    *words, last = column.split("_")
    if unit is None and words and last in _UNIT_BY_ENDING:
        return " ".join(words), _UNIT_BY_ENDING[last]
    return column.replace("_", " "), unit or ""


def _typical(numbers: pd.DataFrame | pd.Series) -> float:
    """The size of the numbers, which neither a few vast ones nor a solver's dust decide."""
    sizes = np.abs(numbers.to_numpy(float, na_value=np.nan))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return max(float(np.median(sizes)), float(np.quantile(sizes, 0.9)) / 100) if sizes.size else 1.0


def path_to_hand_over(name: str) -> Path:
    """Where to write a file, such as `fit.nc`, that later notebooks of this run find with `handed_over`."""
    _checked(Path(name).with_suffix("").as_posix())
    path = _folder() / "handover" / name
    if OUT_VARIABLE not in os.environ:  # A run takes care of its own folder.
        chosen_paths.add(path)
    return path


def handed_over(name: str) -> Path | None:
    """The file of that name which an earlier notebook left in this run's folder, on the same data and library.

    Outside `esagg run` nothing says what a file was made from, so there is none.
    """
    path = _folder() / OFFERED
    offered = json.loads(path.read_bytes()) if path.exists() else {}
    return Path(offered[name]) if name in offered else None


def record(**results: float | str) -> None:
    """Keep single results in the run's `run.json`. Outside `esagg run`, they stay in the notebook for scrapbook."""
    _note(results=results)
    if OUT_VARIABLE not in os.environ:
        _glue(results)


def save_plan(plan: Any, name: str, *, overwrite: bool = False) -> None:
    """Write `tables/<name>.csv` with a plan's capacities, which `esagg deploy` takes."""
    table = capacity_table(plan)
    _save(table, readable(table, dict.fromkeys(["capacity", "existing"], "MW; stores: MWh")), name, None, overwrite)


def worded(text: object) -> str:
    """A computed sentence without a plural after 1, and without a sign on 0.

    >>> worded("On 1 sampled years it costs -0.0 %, and on 21 years -0.04 %.")
    'On 1 sampled year it costs 0.0 %, and on 21 years -0.04 %.'
    """
    kinds = "(?:(?:representative|sampled|real|unseen|merged|unequal|wired|value|site|single|connected|free) )?"
    text = re.sub(rf"(?<![\w.,:-])(1 {kinds}(?:{_COUNTED}))e?s\b", r"\1", str(text))
    return re.sub(r"(?<![\w)])[-+](0(?:\.0+)?)(?![.,]?\w)", r"\1", text)


def finding(text: str, *, main: bool = False) -> None:
    """Show a conclusion as plain text, `worded`, and keep it for the run's page, which opens with the `main` ones."""
    from IPython.display import display

    text = worded(text)
    literal = re.sub(r"([\\`*_\[\]$|#~])", r"\\\1", text).replace("&", "&amp;").replace("<", "&lt;")
    display({"text/markdown": f"> {literal}", "text/plain": text}, raw=True)
    _note(finding=text, main=main)
