"""The map from regions to groups of regions. It conserves demand, and all that `Merging` does."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from esagg._common import by_first_appearance, check_choice, dispatched_on, listing
from esagg.errors import InputError
from esagg.system import KINDS, REGION_COLUMNS, RULES, Merging, System, merged_names, peak_factors

# The rules of Patil et al.'s table 4, as printed. Their economic lifetime is part of our capital cost.
TABLE_4 = MappingProxyType(
    dict.fromkeys(["capital_cost", "marginal_cost", "loss", "length_km"], "mean")
    | dict.fromkeys(["lifetime", "reactance"], "sum")
)


@dataclass(frozen=True, repr=False)
class RegionMap:
    """Which regions fall in which group. Made by `cluster_regions`, or by `from_labels`.

    Attributes:
        regions, groups: Each region, and its group.
        names: The name of each group, as a region of the smaller system.
        rules: How to merge a column, in place of the default: "sum", "weighted mean", "mean", "min", "max" or
            "parallel". By default capacities add up, `reactance` is parallel, and the rest is weighted by capacity.
            `spatial.TABLE_4` holds the published rules.
        gap: How far the grouping may be from the best, where it came from `cluster_regions`.
    """

    regions: tuple[str, ...]
    groups: tuple[int, ...]
    names: tuple[str, ...]
    rules: Mapping[str, str] = field(default_factory=dict)
    gap: float | None = None

    def __post_init__(self) -> None:
        for name, kind in (("regions", str), ("groups", int), ("names", str)):
            object.__setattr__(self, name, tuple(map(kind, getattr(self, name))))
        object.__setattr__(self, "rules", dict(self.rules))
        for column, rule in self.rules.items():
            check_choice(f"rules[{column!r}]", rule, RULES)
        fits = len(set(self.regions)) == len(self.regions) == len(self.groups)
        fits &= len(set(self.names)) == len(self.names) == len(set(self.groups))
        if not fits or not np.array_equal(self.groups, by_first_appearance(self.groups)):
            raise InputError("A region map needs one group for each region, and one name of its own for each group.")

    @classmethod
    def from_labels(cls, labels: Mapping[str, object] | pd.Series, *, rules: Mapping[str, str] | None = None) -> Self:
        """A map from the user's own label for each region, such as its nation. The labels become the names."""
        given = pd.Series(labels)
        blank = given.isna() | (given == "")
        if blank.any():
            raise InputError(f"The region {listing(given.index[blank])} has no label.")
        groups, names = pd.factorize(given.astype(str))
        return cls(tuple(given.index), tuple(groups), tuple(names), rules or {})

    @property
    def labels(self) -> pd.Series:
        return pd.Series(self.groups, pd.Index(self.regions, name="region"), name="group")

    @dispatched_on("system")
    def apply(self, system: System, /) -> System:
        """The system, or the `pypsa.Network`, with one region a group.

        Sites, the generators with a series or with `land`, stay apart. Other components of one technology merge,
        as do parallel lines. Lines inside a group vanish. What exists becomes a second component where it runs
        differently from what can be built.
        """
        new_region = self._new_regions(system)
        numbers = (name for kind in KINDS for name in getattr(system, kind).select_dtypes("number"))
        known, shapes = dict.fromkeys([*numbers, *TABLE_4]), system.geometry
        for column in self.rules:
            check_choice("rules", column, known)
        member = xr.DataArray(new_region.to_numpy(object), dims="region", name="group")
        demand = system.demand.groupby(member).sum().rename(group="region").sel(region=list(self.names))
        if shapes is not None:
            shapes = shapes[["geometry"]].set_geometry(shapes.make_valid()).dissolve(new_region.rename("region"))
        return system.replace(
            demand=demand,
            inflow=self._merged_inflow(system),
            geometry=system.geometry if (new_region == new_region.index).all() else shapes,
            maps=(*system.maps, self),
            peak_factors=peak_factors(system.peak_demand.groupby(new_region).sum(), demand),
            **{kind: merging.table() for kind, merging in self._mergings(system).items()},
        )

    def _merged_inflow(self, system: System) -> xr.DataArray | None:
        if not (inflow := system.inflow).size:
            return None
        names = self._new_names(system)[inflow.indexes["store"]]
        summed = inflow.groupby(xr.DataArray(names.to_numpy(object), dims="store", name="group")).sum()
        return summed.rename(group="store").sel(store=list(names.unique()))

    def _carry_back(self, capacities: pd.Series, system: System) -> pd.Series:
        """Lines inside a group get NaN."""
        parts = [merging.spread(capacities) for merging in self._mergings(system).values()]
        return pd.concat(parts).reindex(system.components.index)

    def _mergings(self, system: System) -> dict[str, Merging]:
        """Plants and stores without a limit grow with their regions' demand, and parallel lines evenly."""
        energy = (system.demand * xr.DataArray(system.timeline.weights, dims="time")).to_numpy()
        by_region = pd.Series(energy.reshape(-1, len(system.regions)).sum(axis=0), system.regions)
        by_region = (by_region / (by_region.max() or 1)).clip(lower=1e-9)  # so that any member can take an excess
        components, names = system.components, self._new_names(system)
        demand = components["region"].map(by_region).fillna(1.0)
        return {
            kind: Merging(table, names, components.index, demand=demand[table.index], rules=self.rules)
            for kind, table in self._moved_tables(system).items()
        }

    def _new_regions(self, system: System) -> pd.Series:
        for names, problem in (
            (system.regions.difference(self.regions), "has no group for the system's region"),
            (pd.Index(self.regions).difference(system.regions), "names a region that the system lacks:"),
        ):
            if len(names):
                raise InputError(f"The map {problem} {listing(names)}. Make one for this system's regions.")
        return self.labels.map(dict(enumerate(self.names)))[system.regions]

    def _moved_tables(self, system: System) -> dict[str, pd.DataFrame]:
        new_region = self._new_regions(system)
        tables = {kind: getattr(system, kind) for kind in KINDS}
        moved = {
            kind: table.assign(**{end: table[end].map(new_region) for end in REGION_COLUMNS[kind]})
            for kind, table in tables.items()
        }
        lines = moved["lines"][moved["lines"]["from"] != moved["lines"]["to"]].copy()
        flipped = self._in_merged_group(lines, "lines") & (lines["from"] > lines["to"])
        lines.loc[flipped, ["from", "to"]] = lines.loc[flipped, ["to", "from"]].to_numpy()
        return moved | {"lines": lines}

    def _in_merged_group(self, moved: pd.DataFrame, kind: str) -> pd.Series:
        merged = np.array(self.names)[np.bincount(self.groups) > 1]
        return moved[list(REGION_COLUMNS[kind])].isin(merged).any(axis=1)

    def _new_names(self, system: System) -> pd.Series:
        """The name of each component in the smaller system. Lines that vanish are left out."""
        groups, proposed = [], []
        for kind, table in self._moved_tables(system).items():
            alike = table.filter([*REGION_COLUMNS[kind], "technology", "carrier", "input", "output"]).assign(kind=kind)
            merges = self._in_merged_group(table, kind)
            if kind == "generators":
                merges &= (table["land"] == "") & ~table.index.isin(system.availability.indexes["generator"])
                alike["renewable"] = table["renewable"].fillna(table["co2"] == 0).astype(float)
            if kind == "stores":
                alike["unrated"], alike["charges"] = table["hours"].isna(), table["charge_efficiency"] > 0
                # Inflow adds up only where it yields the same, and where it need not be divided among parts.
                is_fed = table.index.isin(system.inflow.indexes["store"])
                alike["yields"] = table["discharge_efficiency"].where(is_fed, 0.0)
                merges &= ~is_fed | (table["existing"] == table["max_capacity"])
            alike["credited"] = table.filter(["capacity_credit"]).notna().any(axis=1)
            alike["alone"] = table.index.where(~merges, "")
            groups.append(
                pd.Series(list(map(repr, alike.itertuples(index=False, name=None))), table.index, dtype=object)
            )
            first, joint, second = ("from", "-", "to") if kind == "lines" else ("region", " ", "technology")
            proposed.append(table[first].astype(str) + joint + table[second].astype(str))
        return merged_names(pd.concat(groups), pd.concat(proposed), system.components.index)

    def _to_record(self) -> dict[str, Any]:
        return {"kind": "regions", **asdict(self)}

    def __repr__(self) -> str:
        return f"RegionMap({len(self.regions)} regions to {len(self.names)})"
