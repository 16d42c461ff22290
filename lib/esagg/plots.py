"""One look for every figure: a palette that colour-blind readers can tell apart (Okabe and Ito)."""

from collections.abc import Iterable
from itertools import cycle

import matplotlib as mpl
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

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
}


def use_style() -> None:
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


def band(axes: Axes, table: pd.DataFrame, colour: str, label: str | None = None) -> None:
    """Shade the range of a table's columns, along its index."""
    axes.fill_between(table.index, table.min(axis=1), table.max(axis=1), color=colour, alpha=0.22, lw=0, label=label)
