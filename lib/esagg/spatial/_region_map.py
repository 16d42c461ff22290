"""The map from regions to groups of regions. It conserves demand, capacity and available energy."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from esagg._common import by_first_appearance, check_choice, dispatched_on, listing
from esagg.errors import InputError
from esagg.system import KINDS, REGION_COLUMNS, RULES, System, merged_names, merged_table, spread


@dataclass(frozen=True, repr=False)
class RegionMap:
    """Which regions fall in which group. Made by `cluster_regions`, or by `from_labels`.

    Attributes:
        regions, groups: Each region, and its group.
        names: The name of each group, as a region of the smaller system.
        rules: How to merge a column, in place of the default: "sum", "weighted mean", "mean", "min", "max" or
            "parallel". By default capacities add up, `reactance` is parallel, and the rest is weighted by capacity.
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
        as do parallel lines. Lines inside a group vanish.
        """
        new_region = self._new_regions(system)
        tables = self._moved_tables(system)
        for column in self.rules:
            check_choice(
                "rules",
                column,
                dict.fromkeys(name for table in tables.values() for name in table.select_dtypes("number")),
            )
        names, shapes = self._new_names(system), system.geometry
        member = xr.DataArray(new_region.to_numpy(object), dims="region", name="group")
        demand = system.demand.groupby(member).sum().rename(group="region").sel(region=list(self.names))
        if shapes is not None:
            shapes = shapes[["geometry"]].set_geometry(shapes.make_valid()).dissolve(new_region.rename("region"))
        return system.replace(
            demand=demand,
            geometry=system.geometry if (new_region == new_region.index).all() else shapes,
            maps=(*system.maps, self),
            **{kind: merged_table(table, names, self.rules) for kind, table in tables.items()},
        )

    def _carry_back(self, capacities: pd.Series, system: System) -> pd.Series:
        """Merged plants and stores are spread by their regions' demand, and parallel lines evenly."""
        table = system.components
        energy = (system.demand * xr.DataArray(system.timeline.weights, dims="time")).to_numpy()
        by_region = pd.Series(energy.reshape(-1, len(system.regions)).sum(axis=0), system.regions)
        shares = table["region"].map(by_region).fillna(1.0)
        return spread(capacities, self._new_names(system).reindex(table.index), table, shares)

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
                alike["unrated"] = table["hours"].isna()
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
