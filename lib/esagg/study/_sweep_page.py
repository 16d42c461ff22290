"""A sweep's page: a table of the runs, and each result against each parameter."""

from collections.abc import Collection
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from esagg import plots
from esagg.study._page import fill_in

_MOST_PANELS = 36
_MARKERS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼", "*": "★"}  # with the sign for each in the legend


def write_sweep_page(table: pd.DataFrame, swept: list[str], factors: Collection[str], title: str, folder: Path) -> None:
    """`factors` are those of the `swept` columns that scale an assumption."""
    table = table.rename(columns={name: f"factor on {name}" for name in factors})
    swept = [f"factor on {name}" if name in factors else name for name in swept]
    varied = [name for name in swept if table[name].nunique(dropna=False) > 1] or swept[:1]
    fixed, done = [name for name in swept if name not in varied], table[table["status"] == "ok"]
    numbers = done.drop(columns=[*swept, "seconds"]).select_dtypes("number")
    results, sections = [*numbers.columns[numbers.nunique() > 1][:_MOST_PANELS], "seconds"], []
    with mpl.rc_context():
        plots.use_style()
        (folder / "figures").mkdir()
        for number, name in enumerate(varied if len(done) else [], start=1):
            labels = done.apply(_setting, axis=1, names=[each for each in varied if each != name])
            lines, panels = labels.unique(), {}
            styles = dict(zip(lines, zip(plots.PALETTE, _MARKERS, strict=False), strict=False))
            styles = styles if len(lines) <= len(_MARKERS) else {}
            for position, result in enumerate(results, start=1):
                panels[path := f"figures/against_{number}_{position}.png"] = result
                _drawn(done[name], done[result], labels, styles).savefig(folder / path, dpi=150)
            legend = [(label, colour, _MARKERS[marker]) for label, (colour, marker) in styles.items() if label]
            sections.append((name, legend, panels))
    first = [*varied, "status", *["error"] * bool(table["error"].any())]
    shown = table[[*first, *table.columns.difference([*first, *fixed, "error", "folder"], sort=False)]].map(_short)
    pages = [
        f"{each}/index.html" if ran else ""
        for each, ran in zip(table["folder"], table["status"] != "failed", strict=True)
    ]
    about = {"title": f"A sweep of: {title}", "n_done": len(done), "fixed": _setting(table.iloc[0], fixed)}
    rows = list(zip(shown.to_numpy().tolist(), pages, strict=True))
    fill_in(
        folder / "index.html", "sweep", **about, header=list(shown), rows=rows, sections=sections, most=_MOST_PANELS
    )


def _setting(row: pd.Series, names: list[str]) -> str:
    return ", ".join(f"{name} = {_short(row[name]) or 'none'}" for name in names)


def _drawn(across: pd.Series, result: pd.Series, labels: pd.Series, styles: dict[str, tuple[str, str]]) -> Figure:
    """A line for each setting of the other parameters. One without a style is grey."""
    figure, title = Figure(figsize=(3.2, 2.6)), str(result.name)
    axes = figure.add_subplot()
    is_number = across.dtype.kind in "iuf" and across.notna().all()
    places = across.sort_values() if is_number else across.map(lambda each: fill(_short(each) or "none", 14))
    for size, word in ((1e9, "billions"), (1e6, "millions")):
        if result.abs().max() >= 10 * size:
            result = result / size
            axes.set_ylabel(word)
    for label, own in places.groupby(labels, sort=False):
        colour, marker = styles.get(str(label), (plots.GREY, "o"))
        axes.plot(own, result[own.index], color=colour, marker=marker, linestyle="-" if is_number else "")
    axes.set(title=fill(title, 30), xlabel=fill(str(across.name), 30))
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    return figure


def _short(value: Any) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.4g}"
    return "" if value is None else str(value)
