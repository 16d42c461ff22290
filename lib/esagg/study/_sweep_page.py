"""A sweep's page: each result against each parameter, and a table of the runs."""

from math import ceil
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from esagg import plots
from esagg._common import replacing_files
from esagg.study._page import fill_in

_ACROSS, _MOST_PANELS, _MOST_LINES = 3, 24, 8


def write_sweep_page(table: pd.DataFrame, swept: list[str], title: str, folder: Path) -> None:
    done, figures = table[table["status"] == "ok"], {}
    results = done.drop(columns=[*swept, "seconds"]).dropna(axis=1, how="all").select_dtypes("number").columns
    results = [*results[:_MOST_PANELS], "seconds"]
    varied = [name for name in swept if table[name].nunique(dropna=False) > 1] or swept[:1]
    with replacing_files(folder, outdated=["figures/against_*.png"]) as scratch, mpl.rc_context():
        plots.use_style()
        (scratch / "figures").mkdir()
        for number, name in enumerate(varied if len(done) else [], start=1):
            path = f"figures/against_{number}.png"
            _drawn(done, results, name, [each for each in varied if each != name]).savefig(scratch / path, dpi=130)
            figures[path] = f"The results against {name}"
    shown = table.drop(columns="folder").map(_short)
    pages = [f"{each}/index.html" if (folder / each / "index.html").exists() else "" for each in table["folder"]]
    rows = list(zip(shown.to_numpy().tolist(), pages, strict=True))
    about = {"title": f"A sweep of: {title}", "n_done": len(done), "header": list(shown)}
    fill_in(folder / "index.html", "sweep", **about, figures=figures, rows=rows)


def _drawn(done: pd.DataFrame, results: list[str], name: str, others: list[str]) -> Figure:
    """A line for each setting of the other parameters. Too many lines are all grey."""
    across, down = min(_ACROSS, len(results)), ceil(len(results) / _ACROSS)
    figure = Figure(figsize=(max(3.1 * across, 6), 2.4 * down + 0.7))
    labels = done.apply(lambda row: ", ".join(f"{each} = {_short(row[each]) or 'none'}" for each in others), axis=1)
    is_number = pd.api.types.is_numeric_dtype(done[name]) and done[name].notna().all()
    done = done.sort_values(name) if is_number else done
    places = done[name] if is_number else done[name].map(lambda each: fill(_short(each) or "none", 14))
    colours = plots.colours(labels) if labels.nunique() <= _MOST_LINES else {}
    for position, result in enumerate(results, start=1):
        axes = figure.add_subplot(down, across, position)
        for label in labels.unique():
            rows = done.index[labels[done.index] == label]
            colour = colours.get(label, plots.GREY)
            axes.plot(places[rows], done[result][rows], "o-" if is_number else "o", color=colour, label=label)
        axes.set(title=fill(result, 30), xlabel=fill(name, 30))
    if others and colours:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3 if len(others) == 1 else 1)
    return figure


def _short(value: Any) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return "" if value is None else str(value)
