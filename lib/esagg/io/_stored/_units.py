"""From the unit that a column states, such as ct/kWh, to the model's. What is not understood is refused."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from esagg._common import as_read
from esagg.errors import InputError
from esagg.io._reading._clock import HOUR, step_lengths
from esagg.io._reading._tables import read_table

# Each word's size, and its dimensions: one letter each for power, hours, years, money, mass and area.
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_WORDS = {
    **{f"{prefix}w{hour}": (size, f"W{hour}") for prefix, size in _PREFIXES.items() for hour in ("", "h")},
    **{
        word: meaning
        for words, meaning in {
            "eur": (1, "€"),
            "c ct cent cents": (0.01, "€"),
            "k": (1e3, ""),
            "m mio mio. million": (1e6, ""),
            "% percent": (0.01, ""),
            "g": (1e-6, "t"),
            "kg": (1e-3, "t"),
            "t ton tons tonne tonnes": (1, "t"),
            "kt": (1e3, "t"),
            "mt": (1e6, "t"),
            "h hour hours": (1, "h"),
            "a y yr yrs year years": (1, "a"),
            "m2 m² m^2 sqm": (1, "A"),
            "1 p.u. p.u pu co2 in": (1, ""),
        }.items()
        for word in words.split()
    },
}
_RESPELLINGS = {
    r"(?<![a-z])per(?![a-z])": "/",
    r"\bp\.a\.?": "/a",
    r"(eur|€)_(?=[kmg]w)": "eur/",
    r"(?<=[wh])[ _]?(el?|p|[ad]c)(?![a-z])": "",  # electric, peak, or the kind of current
    r"(?<=w)a\b": " a",
    r"(eur(os?)?|€)(_?20\d\d)?": " eur ",
    r"co[2₂](-?eq?)?": " co2 ",
}
_CARRIER = r"[ _]?(th|H2)\b"
_BRACKET = re.compile(r"\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
# A word of a heading that is a unit. KW and TW alone are countries, and W may be the west.
_WORD = re.compile(
    r"(?:^|[ _,/]+)(?:in )?((?:[kMG]W|[kmg]w|[KT]W(?=[hH])|W(?=h)|(?<=(?i:power)_)W)[hH]?(?:_?el)?|%)(?![^\W_])"
)
# A unit in a title, unless it is that of a figure, as in "2 GW of wind".
_IN_TITLE = re.compile(r"(?<!\d)(?<!\d )\b([kGT]Wh?|MWh?|[kM]EUR|[kM]€|Mio|ct)(?!\w)")


def parsed_unit(text: str) -> tuple[float, Counter[str]] | None:
    """Its size and the power of each dimension, or None if a word is not known."""
    text = text.lower()
    for pattern, plain in _RESPELLINGS.items():
        text = re.sub(pattern, plain, text)
    size, dimensions = 1.0, Counter[str]()
    for power, part in zip((1, -1), text.partition("/")[::2], strict=True):
        for word in re.findall(r"[^-\s/()\[\]*·_,]+", part):
            if word not in _WORDS:
                return None
            size *= _WORDS[word][0] ** power
            for letter in _WORDS[word][1]:
                dimensions[letter] += power
    return size, dimensions


def factor(stated: str, wanted: str) -> float | None:
    """What converts a value to the unit that is wanted, or to the first that fits of several between bars.

    >>> factor("ct/kWh", "EUR/MWh"), factor("k€ per MW-yr", "EUR/MW|EUR/MW/a"), factor("GW", "MWh")
    (10.0, 1000.0, None)
    """
    given = parsed_unit(stated)
    for own in map(parsed_unit, wanted.split("|")):
        if given and own and given[1] == own[1]:
            return float(f"{given[0] / own[0]:.12g}")
    return None


def split_unit(heading: str) -> tuple[str, str]:
    """A series' name and its unit, which is blank where it states none. Round brackets may hold other things.

    >>> split_unit("Load (net) [GW]"), split_unit("north_kw"), split_unit("wind (north)")
    (('Load (net)', 'GW'), ('north', 'kw'), ('wind (north)', ''))
    """
    for found in _BRACKET.finditer(heading):
        if found[1] or parsed_unit(found[2] or "?") or re.search("[/³]|^[kMG]VA", found[2] or ""):
            return heading.replace(found[0], "", 1) or heading, found[1] or found[2]
    word = _WORD.search(heading)
    return (heading.replace(word[0], "", 1) or heading, word[1]) if word else (heading, "")


def read_quantities(path: Path, units: Mapping[str, str], **arguments: Any) -> pd.DataFrame:
    """`read_table`, with the columns in `units` converted from any other that their heading or the row below states."""

    def split(heading: str) -> tuple[str, str]:
        """Anything in brackets is meant as a unit, but a further word only if it is one."""
        for name in units:
            spelled = name.replace("_", r"[\s_-]*")
            found = re.fullmatch(rf"(?i){spelled}(?:\s*([\[(].*[\])])|[\s_,/]+(.+))", as_read(heading))
            if found and (found[1] or parsed_unit(found[2]) not in (None, parsed_unit("1"))):
                return name, found[1] or found[2]
        return re.sub(r"\s*[\[(]-[\])]$", "", heading), ""

    table = read_table(path, **arguments, without_unit=lambda heading: split(heading)[0])
    about, table.attrs = table.attrs, {}
    refuse_title(about["title"], path, " ".join(units.values()))
    for name, (heading, below) in about["headings"].items():
        # A column that `columns` renames keeps its unit.
        stated = split(heading)[1] or "".join(re.findall(r"[\[(].*[\])]$", heading)) or below
        if name in units and stated:
            what = f"{path}: the column {heading!r} is in {stated.strip('[]')!r}"
            # A converter's figures are for its input, which need not be the electric side. Heating's are for its heat.
            is_heat = re.search("heat|boiler", name)
            is_wrong_side = ("input" in table or is_heat) and re.search(r"(?i)wh?[ _]?el?(?![a-z])", stated)
            scale = factor(re.sub(_CARRIER, "", stated) if is_heat else stated, units[name])
            if scale is None or is_wrong_side:
                raise InputError(f"{what}, which cannot be converted to {units[name].split('|')[0]}. Give it in that.")
            values = table[name].replace("", np.nan).astype(float)
            # A workbook shows 0.02 as 2 %, and in text only a loss may well be below 1 %.
            is_small = "loss" in name and path.suffix.lower() in (".csv", ".tsv", ".txt")
            if "%" in stated and not is_small and 0 < values.max() <= 1:
                raise InputError(f"{what}, but has no value above 1. If they are shares, take the unit out.")
            table[name] = (values * scale).map(repr).replace("nan", "").astype(object)
    return table


def refuse_title(title: str, path: Path, own: str) -> None:
    """Which columns a unit above the header is meant for would be a guess."""
    for unit in {*_IN_TITLE.findall(title)} - {*re.findall(r"\w+", own)}:
        raise InputError(
            f"{path} states {unit!r} outside its headings. Move that unit into those of its columns, as in "
            f"'name [{unit}]', or take it out."
        )


def series_in(
    unit: str, path: Path, names: Collection[str], is_name: Callable[[str], bool], scale: float | None, is_even: bool
) -> Callable[[pd.DataFrame, dict[str, str]], pd.DataFrame]:
    """What brings series to this unit, and takes their own out of their names. Energy in each step becomes power.

    Args:
        names: Those that the model looks for, which stay as they are.
        is_name: Whether a heading is just a name, as is GW for Guinea-Bissau.
        scale: The user's own conversion, if there is one. It must be near the one that the headings call for.
        is_even: Whether the stamps tell how long each step is.
    """

    def factors_of(series: pd.Series, stated: str) -> Any:
        what, stated = f"{path}: the column {series.name!r} is in {stated!r}", re.sub(_CARRIER, "", stated)
        if "%" in stated and 0 < series.max() <= 1:
            if scale is None:
                raise InputError(f"{what}, but has no value above 1.", "scale=1 for shares, or scale=0.01 for percent")
            return scale
        if found := factor(stated or unit, unit):
            return found
        if (found := factor(stated, f"{unit} h")) and len(series) > 1 and is_even and stated != "h":
            return found / (step_lengths(series.index.values) / HOUR)
        if scale is None:
            wanted = "a share from 0 to 1" if unit == "1" else unit
            raise InputError(f"{what}, which cannot be converted to {wanted}.", "scale= with the factor that does")
        return scale

    def convert(frame: pd.DataFrame, below: dict[str, str]) -> pd.DataFrame:
        split = {name: (name, "") if is_name(name) else split_unit(name) for name in frame}
        stated = {name: split_unit(below[name])[1] or own for name, (_, own) in split.items()}
        factors = {name: factors_of(frame[name], each) for name, each in stated.items() if each}
        if scale is None:
            frame = frame.assign(**{name: frame[name] * each for name, each in factors.items()})
        elif needed := [(name, each) for name in factors if (each := np.mean(factors[name])) != 1]:
            for name, each in needed + [(name, 1) for name in factors.keys() - dict(needed)]:
                if not 0.5 < scale / each < 2:
                    raise InputError(
                        f"{path}: the column {name!r} is in {stated[name]!r}, which calls for scale={each:g} and not "
                        f"{scale:g}. A scale takes the place of the conversion: include it, or leave the scale out."
                    )
        return frame.rename(columns={name: bare for name, (bare, _) in split.items() if name not in names})

    return convert
