"""Components merged into one, and a merged component's capacity spread over them again.

Conserved are capacity, the power of stores, the output and running cost both of what exists and of what can still be
built, and the cost of building that. Where one component cannot keep all of this, it is divided into parts.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

ADDED_UP = ("existing", "max_capacity")
RULES = ("sum", "weighted mean", "mean", "min", "max", "parallel")
_DEFAULT_RULES = dict.fromkeys(ADDED_UP, "sum") | {"reactance": "parallel"}
_OF_BUILDING = ("capital_cost", "lifetime")
_OF_RUNNING = (
    *("marginal_cost", "co2", "renewable", "efficiency", "loss", "capacity_credit"),
    *("hours", "charge_efficiency", "discharge_efficiency", "standing_loss"),
)


def capacity_shares(table: pd.DataFrame, groups: pd.Series) -> pd.Series:
    """Each component's share of its group: by `max_capacity`, or failing that by `existing`, or else equal."""
    return _shares(groups, table["max_capacity"], table["existing"])


def _shares(groups: pd.Series, *sizes: pd.Series) -> pd.Series:
    """By the first of the sizes that adds up to a finite number above 0 in the group, or else equal."""
    shares = 1 / groups.groupby(groups).transform("size")
    for size in reversed(sizes):
        total = size.groupby(groups).transform("sum")
        shares = (size / total).where((total > 0) & np.isfinite(total), shares)
    return shares


def merged_names(groups: pd.Series, proposed: pd.Series, taken: pd.Index) -> pd.Series:
    """The name of each component after merging. One that stays alone keeps its own, and no new one is `taken`."""
    names, used = groups.index.to_series(), set(taken)
    for _, members in groups[groups.duplicated(keep=False)].groupby(groups, sort=False):
        name = proposed[members.index[0]]
        while name in used:
            name += "'"
        used.add(name)
        names[members.index] = name
    return names


class Merging:
    """The components of one table, merged by their new `names`.

    Members that can grow only up to a limit form a part of their own, "NAME limited", if they differ from others that
    have none. What exists forms "NAME existing" if it runs differently from what can be built.

    Args:
        taken: Names that a part must not get.
        demand: Members without a limit grow in proportion to it.
        rules: As for `RegionMap`. A column with a rule of its own divides nothing.
        are_sites: Sites differ in their series. That is taken for granted, since a map of time may hide it.

    Attributes:
        pieces: A row for each member and part: the part that it goes `into`, and its `share` of that.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        names: pd.Series,
        taken: pd.Index,
        *,
        demand: pd.Series | float = 1.0,
        rules: Mapping[str, str] | None = None,
        are_sites: bool = False,
    ) -> None:
        self._table, self._rules, self._are_sites = table, _DEFAULT_RULES | dict(rules or {}), are_sites
        self._demand, self._taken = pd.Series(demand, table.index, float), {*taken, *names}
        names, existing = names[table.index].astype(object), table["existing"]
        room = table["max_capacity"] - existing
        unlimited = np.isinf(room)
        beside_unlimited = ~unlimited & (room > 0) & _any(unlimited, names)
        groups = self._suffixed(names, "limited", beside_unlimited & self._differ(names, room > 0, _OF_BUILDING))
        of_existing, of_new = _shares(groups, existing), _shares(groups, self._demand * unlimited, room, existing)
        skewed = _any((of_existing - of_new).abs() > 1e-9, groups) & _any(existing > 0, groups)
        divided = skewed & self._differ(groups, (existing > 0) | (room > 0))

        self._new = pd.DataFrame({"into": groups, "share": of_new, "existing": existing.where(~divided, 0.0)})
        self._new["max_capacity"] = room.where(divided, table["max_capacity"])
        old = pd.DataFrame({"into": self._suffixed(names, "existing", divided)} | dict.fromkeys(ADDED_UP, existing))
        old = old[divided & (existing > 0)]
        pieces = pd.concat([self._new[~divided | (room > 0)], old.assign(share=_shares(old["into"], old["existing"]))])
        self.pieces = pieces.iloc[np.argsort(table.index.get_indexer(pieces.index), kind="stable")]

    def _differ(self, groups: pd.Series, among: pd.Series, also: tuple[str, ...] = ()) -> pd.Series:
        """For each member, whether those of its group that are `among` them differ in how they run."""
        columns = [name for name in (*_OF_RUNNING, *also) if self._rules.get(name, "weighted mean") == "weighted mean"]
        kinds = self._table.index.to_frame() if self._are_sites else self._table.filter(columns)
        kinds = kinds.assign(any=0).pipe(pd.util.hash_pandas_object, index=False)
        return groups.map(kinds[among].groupby(groups[among]).nunique()) > 1

    def _suffixed(self, names: pd.Series, suffix: str, where: pd.Series) -> pd.Series:
        new = names.mask(where, names + f" {suffix}")
        while (clashes := where & new.isin(self._taken)).any():
            new = new.mask(clashes, new + "'")
        return new

    def table(self) -> pd.DataFrame:
        """One row for each part. Text stays where the members agree on it."""
        if self._new["into"].tolist() == self._table.index.tolist():
            return self._table
        pieces = self.pieces.reset_index(drop=True)
        rows = self._table.loc[self.pieces.index].reset_index(drop=True).assign(**pieces[list(ADDED_UP)])
        names, columns = pieces["into"].rename("name"), {}
        by_capacity = capacity_shares(rows, names)
        for column, values in rows.items():
            groups, rule = values.groupby(names, sort=False), self._rules.get(str(column), "weighted mean")
            shares = pieces["share"] if column in _OF_BUILDING + _OF_RUNNING else by_capacity
            if not pd.api.types.is_numeric_dtype(values):
                columns[column] = groups.first().where(groups.nunique() == 1, "")
            elif rule == "weighted mean" and values.nunique(dropna=False) == 1:
                columns[column] = groups.first()
            elif rule == "parallel":
                columns[column] = 1 / (1 / values).groupby(names, sort=False).sum(min_count=1)
            elif rule == "weighted mean":  # A store's power goes with the inverse of its hours.
                columns[column] = _mean(values, shares, names, -1 if column == "hours" else 1).fillna(groups.mean())
            else:
                columns[column] = groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)
        return pd.DataFrame(columns)

    def spread(self, capacities: pd.Series) -> pd.Series:
        """The members' capacities, from those of the parts.

        Each keeps what it has. A site gets the share of what is added that made its part's profile. Other members are
        filled up in proportion to their demand.
        """
        table, into = self._table, self._new["into"]
        result, merged = into.map(capacities).astype(float), into.duplicated(keep=False)
        added = result - self._new["existing"].groupby(into).transform("sum")
        if self._are_sites:
            shared = (table["existing"] + self._new["share"] * added).clip(table["existing"], table["max_capacity"])
        else:
            totals = (added + table["existing"].groupby(into).transform("sum")).groupby(into).first()
            shared = _filled_evenly(totals, into[merged], table, self._demand)
        return result.mask(merged, shared)


def _any(holds: pd.Series, groups: pd.Series) -> pd.Series:
    return holds.groupby(groups).transform("any")


def _mean(values: pd.Series, shares: pd.Series, names: pd.Series, power: float) -> pd.Series:
    values = values.where(shares > 0)
    known = shares.where(values.notna(), 0).groupby(names, sort=False).sum()
    mean = ((values**power * shares).groupby(names, sort=False).sum(min_count=1) / known) ** power
    # Equal values must come back to the last digit, whatever their weights.
    return mean.clip(values.groupby(names, sort=False).min(), values.groupby(names, sort=False).max())


def refitted(capacities: pd.Series, table: pd.DataFrame) -> pd.Series:
    """The capacities of a plan whose merged components were divided into other parts than those of `table`.

    That happens where the plan was made with other numbers, or on a stored system that kept each group whole.
    """
    theirs, ours = (
        each.to_series().astype(str).str.replace(r" (existing|limited)'*$", "", regex=True)
        for each in (capacities.index, table.index)
    )
    changed = {*theirs[~theirs.index.isin(ours.index)], *ours[~ours.index.isin(theirs.index)]} & {*theirs} & {*ours}
    if not changed:
        return capacities
    totals, parts = capacities.groupby(theirs).sum(), ours[ours.isin(changed)]
    filled = _filled_evenly(totals, parts, table, pd.Series(1.0, table.index))
    return pd.concat([capacities[~theirs.isin(changed)], filled])


def _filled_evenly(totals: pd.Series, names: pd.Series, table: pd.DataFrame, weights: pd.Series) -> pd.Series:
    """Members get the same multiple of their weights, as far as `existing` and `max_capacity` allow."""
    result = names.map(totals).astype(float)
    for name, members in names[result.notna()].groupby(names, sort=False):
        low, high = (table.loc[members.index, column].to_numpy() for column in ADDED_UP)
        weight = weights[members.index].to_numpy()
        high = np.clip(high, None, np.maximum(low, totals[name]))
        multiples = np.unique(np.concatenate([low, high]) / np.tile(weight, 2))
        sums = np.clip(multiples[:, None] * weight, low, high).sum(axis=1)
        result[members.index] = np.clip(np.interp(totals[name], sums, multiples) * weight, low, high)
    return result
