"""One look for every figure: a palette that colour-blind readers can tell apart (Okabe and Ito)."""

from collections.abc import Iterable
from itertools import cycle

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from esagg.system import System

BLUE, ORANGE, GREEN, RED, SKY, PINK, YELLOW, GREY = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
    "#7F7F7F",
)
_COLOURS = {
    "demand": "#222222",
    "pv": ORANGE,
    "onshore": SKY,
    "offshore": BLUE,
    "ccgt": GREY,
    "ocgt": "#BBBBBB",
    "battery": GREEN,
    "electrolyser": PINK,
    "fuel cell": RED,
    "hydrogen store": "#882255",
    "line": "#444444",
    "net yield": BLUE,
    "site profile": GREEN,
    "technology choice": ORANGE,
    "grid": PINK,
}


def use_style() -> None:
    """Give all later figures the study's colours, sizes and type."""
    sns.set_theme("notebook", "ticks", list(PALETTE), font="DejaVu Sans", font_scale=0.85)
    mpl.rcParams.update(
        {
            "figure.figsize": (8, 3.4),
            "figure.dpi": 100,
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.titlelocation": "left",
            "grid.color": "#EBEBEB",
            "legend.frameon": False,
            "lines.markersize": 4.5,
            "text.parse_math": False,  # A dollar sign in a user's name is no formula.
        }
    )


def colours(technologies: Iterable[str]) -> dict[str, str]:
    """The colour of each technology. The examples' keep theirs in every figure."""
    names = list(dict.fromkeys(technologies))
    taken = {_COLOURS.get(name) for name in names}
    spare = cycle([colour for colour in PALETTE if colour not in taken] or PALETTE)
    return {name: _COLOURS.get(name) or next(spare) for name in names}


def log_scale(axes: Axes, axis: str = "y", ticks: Iterable[float] | None = None) -> None:
    """A logarithmic "x" or "y" axis, with plain numbers."""
    axes.set(**{f"{axis}scale": "log"})
    chosen = axes.xaxis if axis == "x" else axes.yaxis
    if ticks is None:
        chosen.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        chosen.set_ticks(list(ticks))
    chosen.set_major_formatter(StrMethodFormatter("{x:g}"))
    chosen.set_minor_locator(NullLocator())


def cost_unit(cost: float) -> tuple[float, str]:
    """A divisor that leaves a cost easy to read, and its name."""
    units = ((1e9, "billion €"), (1e6, "million €"), (1e3, "thousand €"))
    return next(((size, name) for size, name in units if abs(cost) >= 10 * size), (1.0, "€"))


def objective_unit(cost: float, is_network: bool) -> tuple[float, str]:
    """As `cost_unit`, for a model's whole cost. A network states neither its currency nor that it covers a year."""
    size, name = cost_unit(cost)
    return size, name.replace("€", "units of PyPSA's objective" if is_network else "€ a year")


def band(axes: Axes, table: pd.DataFrame, colour: str, label: str | None = None) -> None:
    """Shade the range of a table's columns, along its index."""
    axes.fill_between(table.index, table.min(axis=1), table.max(axis=1), color=colour, alpha=0.22, lw=0, label=label)


def shades(n: int) -> list[tuple[float, float, float]]:
    """Colours for ordered values, from light to dark."""
    return list(sns.color_palette("mako_r", n + 1)[:n]) if n > 1 else [sns.color_palette([BLUE])[0]]


def regions(axes: Axes, system: System, labels: pd.Series | None = None, links: pd.DataFrame | None = None) -> None:
    """A map of the regions, coloured by group, with a stroke for each true entry of `links`.

    Regions without polygons stand in a ring.
    """
    shapes = system.geometry
    groups = np.zeros(len(system.regions), int) if labels is None else pd.factorize(labels[system.regions])[0]
    outlines = None if shapes is None else shapes.make_valid().to_frame("geometry").dissolve(groups).geometry
    tones = np.arange(groups.max() + 1) % len(PALETTE)
    if outlines is not None and len(tones) > len(PALETTE):
        for group, outline in enumerate(outlines):
            nearby = tones[:group][outlines[:group].intersects(outline.envelope)]
            tones[group] = np.bincount(nearby, minlength=len(PALETTE)).argmin()
    fill = np.array(["#E4E4E4"] if labels is None else PALETTE)[tones[groups]]
    if shapes is None or outlines is None:
        angle = np.linspace(0, 2 * np.pi, len(groups), endpoint=False)
        points = np.column_stack([np.cos(angle), np.sin(angle)])
        axes.scatter(points[:, 0], points[:, 1], s=260, c=fill, zorder=2)
        for name, point in zip(system.regions, points, strict=True):
            axes.annotate(name, point, ha="center", va="center", fontsize="x-small")
        axes.set(aspect=1, xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    else:
        points = shapes.representative_point().get_coordinates().to_numpy()
        shapes.plot(ax=axes, color=fill, edgecolor="white", linewidth=0.3)
        if labels is not None:
            outlines.boundary.plot(ax=axes, color="#222222", linewidth=0.7)
    if links is not None:
        axes.add_collection(LineCollection(list(points[np.argwhere(np.triu(links))]), color=BLUE, lw=0.6, zorder=1))
    axes.set_axis_off()
