"""The four tables of components: their columns, defaults and checks."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from unicodedata import normalize

import numpy as np
import pandas as pd

from esagg._common import listing, respellings, suggestion
from esagg.errors import InputError

ELECTRICITY = "electricity"


@dataclass(frozen=True)
class Text:
    default: str | None = None  # None: required


@dataclass(frozen=True)
class Number:
    default: float | None = None  # None: required
    allowed: pd.Interval = pd.Interval(-np.inf, np.inf, closed="neither")  # noqa: RUF009 (immutable)
    unit: str = ""  # to which a file's is converted; bars part those that mean the same


NOT_NEGATIVE = pd.Interval(0, np.inf, closed="left")
POSITIVE = pd.Interval(0, np.inf, closed="neither")
EFFICIENCY = pd.Interval(0, 1, closed="right")
SHARE = pd.Interval(0, 1, closed="both")
LOSS = pd.Interval(0, 1, closed="left")


def _sizes(unit: str) -> dict[str, Text | Number]:
    """The columns of every component."""
    return {
        "capital_cost": Number(None, NOT_NEGATIVE, f"EUR/{unit}/a|EUR/{unit}|EUR/a|EUR"),
        "existing": Number(0.0, NOT_NEGATIVE, unit),
        "max_capacity": Number(np.inf, pd.Interval(0, np.inf, closed="both"), unit),
        "lifetime": Number(np.inf, pd.Interval(0, np.inf, closed="right"), "years"),
    }


_PLACED: dict[str, Text | Number] = {"region": Text(), "technology": Text()}

COLUMNS: dict[str, dict[str, Text | Number]] = {
    "generators": {
        **_PLACED,
        "carrier": Text(ELECTRICITY),
        **_sizes("MW"),
        "marginal_cost": Number(0.0, unit="EUR/MWh"),
        "co2": Number(0.0, unit="t/MWh"),
        "renewable": Number(np.nan, SHARE),
        "land": Text(""),
        "x": Number(np.nan),
        "y": Number(np.nan),
    },
    "converters": {
        **_PLACED,
        "input": Text(),
        "output": Text(),
        "efficiency": Number(None, POSITIVE, "1"),
        **_sizes("MW"),
        "marginal_cost": Number(0.0, unit="EUR/MWh"),
    },
    "stores": {
        **_PLACED,
        "carrier": Text(ELECTRICITY),
        **_sizes("MWh"),
        "hours": Number(np.nan, POSITIVE, "h"),
        "charge_efficiency": Number(1.0, SHARE, "1"),
        "discharge_efficiency": Number(1.0, EFFICIENCY, "1"),
        "standing_loss": Number(0.0, LOSS, "1/h|1"),
    },
    "lines": {
        "from": Text(),
        "to": Text(),
        "carrier": Text(ELECTRICITY),
        **_sizes("MW"),
        "loss": Number(0.0, LOSS, "1"),
        "marginal_cost": Number(0.0, unit="EUR/MWh"),
    },
}
KINDS = tuple(COLUMNS)
REGION_COLUMNS = {kind: ("from", "to") if kind == "lines" else ("region",) for kind in KINDS}
_TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# What other tools and people call a column, as patterns for a whole heading in lower case, with _ between its words.
_OTHER_NAMES = {
    "carrier": r"(energy_)?(carrier|commodity|vector)s?",
    "hours": r"(\w+_)?(hours?|duration)|e_?(2|to)?_?p(_ratio)?|energy_(to_)?power(_ratio)?|c_rate|(max_)?power|p_nom",
    "existing": r"(.*_)?(existing|installed|inst|current|residual|initial|bestand)(_?(cap\w*|power|size|energy))?"
    r"|[pes]_nom(_min)?|((net|nominal|nameplate|rated|line|energy|storage)_)?(cap(acity)?|power|size)|nominal_value"
    r"|cap(acity)?_(existing|installed|now|fix\w*|\d{4})|(installierte_|nenn)?leistung|kapazität|ntc",
    "max_capacity": r"[pes]_nom_(max|extendable)|(max(imum)?|upper)_?(cap\w*|size|power|energy|build|bound|limit)?"
    r"|(\w+_)?(cap(acity)?|size|power|build)_?(max(imum)?|limit|up)|(.*_)?poten[tz]ial|limit",
    "lifetime": r"((tech\w*|econ\w*|operat\w*|service|useful|asset)_)?life(_?(time|span))?|lebensdauer",
    "marginal_cost": r"(.*_)?(marg\w*|var(iable)?|running|operating|operation(al)?|fuel|dispatch|energy|generation"
    r"|production)_?(o_?m_?)?(costs?|price|o_?m|opex)|(costs?|opex|om)_(var\w*|marg\w*|per_operation|flow_out|om_prod)"
    r"|vo_?m(_costs?)?|s?r?mc|opex|costs?|price|marginal|(variable_|grenz|brennstoff|betriebs)kosten",
    "co2": r"(.*_)?(co2e?q?|carbon|ghg)(_?(emissions?|intensity|fa[ck]tor|content|rate))*"
    r"|(specific_)?emissions?_?(fa[ck]tor|intensity|rate)?",
    "renewable": r"(is_?)?(renewables?|res|green)|erneuerbar",
    "charge_efficiency": r"(.*_)?(eff(iciency)?|eta|wirkungsgrad)(_(store|in|up|charg\w*))?|round_?trip|rte",
    "discharge_efficiency": r"(eff(iciency)?|eta)_(dispatch|out|down|discharg\w*)"
    r"|(discharg\w*|dispatch|out\w*)_eff\w*",
    "standing_loss": r"self_?disch(arge)?(_rate)?|(\w+_)?loss(es)?(_(rate|factor|per_\w+))?|decay",
    "loss": r"(\w+_)?loss(es)?(_(rate|factor|per_\w+))?|(\w+_)?eff(iciency)?|verluste?",
    "capacity_credit": r"(capacity_)?credit|firm_?(ness|capacity|share)?|de_?rating(_factor)?",
    "inflow": r"inflows?",
    "min_capacity": r"min(imum)?_cap\w*|cap(acity)?_min",
    "must_run": r"must_run|p_min_pu|min(imum)?_(load|output|generation)",
    "availability": r"availability|p_max_pu",
}


def checked_table(kind: str, table: pd.DataFrame | None, regions: pd.Index) -> pd.DataFrame:
    """The table by name, with every column present, typed and within its range."""
    columns = COLUMNS[kind]
    given = _by_name(kind, pd.DataFrame(columns=["name", *columns]) if table is None else table)
    checked = {}
    for name, column in columns.items():
        if name not in given and column.default is None and len(given):
            raise InputError(f"{kind}: the column {name!r} is missing. It has {listing(given.columns, 12)}.")
        values = given[name] if name in given else pd.Series(np.nan, index=given.index)
        checked[name] = _filled(kind, name, column, values)
    for name in given.columns.difference(list(columns), sort=False):
        if meant := lookalike(name, given[name], [each for each in columns if each not in given]):
            raise InputError(
                f"{kind}: the model would not use the column {name!r}. Did you mean {meant!r}? "
                "If it is a column of your own, add _note to its name."
            )
        checked[name] = attribute(given[name])
    for name in REGION_COLUMNS[kind]:
        checked[name] = respelled(checked[name], respellings(checked[name].unique(), regions))
    result = pd.DataFrame(checked, index=given.index)
    _check_rows(kind, result, regions)
    return result


def lookalike(heading: str, values: pd.Series, names: Collection[str]) -> str | None:
    """The one of `names` that a column seems to be, by its heading without any unit, and by what it holds.

    >>> [lookalike(each, pd.Series([5]), ["marginal_cost", "co2"]) for each in ("VOM [EUR/MWh]", "CO₂", "cost_year")]
    ['marginal_cost', 'co2', None]
    """
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", normalize("NFKC", heading)).lower()
    unit = r"[\[(].*|[\s_,/]((in|per)[\s_])?"
    unit += r"([km]?(eur|€|usd|\$)|ct|[kmgt]w|(kg|g|t)(co2)?(?![a-z])|%|p(ct|ercent)|years).*"
    bare = "_".join(re.findall(r"[^\W_]+", re.sub(unit, "", words)))
    meaningful = [name for name in _OTHER_NAMES if name in names and not bare.endswith("note")]
    found = [name for name in meaningful if re.fullmatch(f"{name}|{_OTHER_NAMES[name]}", bare)]
    # A column of remarks on a number is not that number, and one of fuels is not the carrier that a plant produces.
    fits = {"carrier": r"(?i)elec|heat|hydrogen|h2", "renewable": ".", None: r"(?i)\W{0,2}\d|false"}
    for name in found or get_close_matches(bare, meaningful, 1, 0.82):
        if _text(values).str.match(fits.get(name, fits[None])).any():
            return name
    return None


def is_filled(values: pd.Series) -> bool:
    """Whether a column holds any number but 0."""
    return bool(pd.to_numeric(values, errors="coerce").fillna(0).any())


def respelled(names: pd.Series, spellings: dict[str, str]) -> pd.Series:
    return names.replace(spellings) if spellings else names


def spell_alike(tables: dict[str, pd.DataFrame], carriers: pd.Index) -> None:
    """Give each carrier, technology and piece of land one spelling in all tables."""
    for columns, known in ((("carrier", "input", "output"), carriers), (("technology",), ()), (("land",), ())):
        places = [(tables[kind], column) for kind in KINDS for column in columns if column in COLUMNS[kind]]
        if spellings := respellings((name for table, column in places for name in table[column].unique()), known):
            for table, column in places:
                table[column] = respelled(table[column], spellings)


def attribute(values: pd.Series) -> pd.Series:
    """A column of the user's own: numbers if all are, otherwise text. Codes such as 01 stay text."""
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float)
    text = _text(values)
    if not text.str.match(r"0\d").any():
        try:
            return text.mask(text == "").astype(float)
        except ValueError:
            pass
    return text


def _text(values: pd.Series) -> pd.Series:
    return values.astype(object).where(values.notna(), "").astype(str)


def _by_name(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{kind} must be a DataFrame, not {type(table).__name__}.")
    table = table.rename(columns=str)
    if table.columns.has_duplicates:
        raise InputError(f"{kind}: the column {listing(table.columns[table.columns.duplicated()])} comes twice.")
    if "name" in table:
        table = table.set_index("name")
    elif len(table) and table.index.name != "name" and pd.api.types.is_integer_dtype(table.index):
        raise InputError(f"{kind}: the column 'name' is missing. It has {listing(table.columns, 12)}.")
    names = _text(table.index.to_series())
    if (names == "").any():
        raise InputError(f"{kind}: row {int(np.argmax(names == '')) + 1} has no name.")
    return table.set_axis(pd.Index(names, name="name"))


def _filled(kind: str, name: str, column: Text | Number, values: pd.Series) -> pd.Series:
    if isinstance(column, Number) and values.dtype == float:  # as from another system, and much quicker than text
        blank, numbers = values.isna(), values
    else:
        blank, numbers = (text := _text(values)) == "", None
    if column.default is None and blank.any():
        raise InputError(f"{kind}: {name!r} is blank for {listing(values.index[blank])}. It has no default.")
    if isinstance(column, Text):
        return text.mask(blank, column.default or "")
    if numbers is None:
        text = text.str.lower().replace(_TRUTH) if name == "renewable" else text
        unreadable = pd.to_numeric(text, errors="coerce").isna() & ~blank
        if unreadable.any():
            at = int(np.argmax(unreadable))
            raise InputError(f"{kind}: {name!r} of {values.index[at]!r} is {values.iloc[at]!r}, which is no number.")
        numbers = text.mask(blank).astype(float)
    limits = column.allowed
    outside = ~numbers.between(limits.left, limits.right, inclusive=limits.closed) & ~blank
    if outside.any():
        at = int(np.argmax(outside))
        hint = " If that is in percent, divide it by 100." if limits.right == 1 <= numbers.iloc[at] <= 100 else ""
        raise InputError(
            f"{kind}: {name!r} of {values.index[at]!r} is {numbers.iloc[at]:g}, but must lie in {limits}.{hint}"
        )
    return numbers.mask(blank, column.default)


def _check_rows(kind: str, table: pd.DataFrame, regions: pd.Index) -> None:
    def refuse(rows: pd.Series, problem: str, option: str = "") -> None:
        if rows.any():
            raise InputError(f"{kind}: {listing(table.index[rows])}: {problem}", option, advise=False)

    for column in REGION_COLUMNS[kind]:
        unknown = ~table[column].isin(regions)
        if unknown.any():
            region = table[column][unknown].iloc[0]
            refuse(
                table[column] == region,
                f"the region {region!r} has no column of demand. {suggestion(region, regions)} "
                "A region without demand needs a column of zeros.",
                'columns={"its column in demand" = "its region"}',
            )
    refuse(table["existing"] > table["max_capacity"], "'existing' is above 'max_capacity', which includes it.")
    if "capacity_credit" in table:
        credit = pd.to_numeric(table["capacity_credit"], errors="coerce")
        is_blank = _text(table["capacity_credit"]) == ""
        refuse(~credit.between(0, 1) & ~is_blank, "'capacity_credit' must be a number from 0 to 1, or blank.")
    if kind == "lines":
        refuse(table["from"] == table["to"], "a line must join two different regions.")
    if kind == "converters":
        refuse(table["input"] == table["output"], "'input' and 'output' must be different carriers.")
    if kind == "generators":
        on_land = table["land"] != ""
        refuse(on_land & np.isinf(table["max_capacity"]), "a generator with 'land' needs a 'max_capacity'.")
        taken = (table["existing"] / table["max_capacity"]).groupby(table["land"]).transform("sum")
        refuse(
            on_land & (taken > 1 + 1e-9),
            "the model is infeasible, since existing capacity already takes more than all of their 'land'. "
            "Raise 'max_capacity' or lower 'existing'.",
        )
