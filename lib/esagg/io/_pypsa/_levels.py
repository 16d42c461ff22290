"""Stores of a network on representative periods, linked through the year (Kotzur et al. 2018). Exact in every step.

PyPSA's own variable holds the level on one member of each group, the day that is *shown*. On day d of that group it is

    level[t] + kept[t] x (above[d] - above[shown]),

where `kept` is what standing losses leave, and `above` is how far a day starts above the group's lowest. With
0 <= above <= span, PyPSA's own two limits on the level serve all members, and a real day adds only two rows.
"""

import warnings
from functools import reduce
from operator import add, or_
from typing import Any

import numpy as np
import xarray as xr

from esagg.errors import InputError
from esagg.io._stored._version import FORMAT, check_format

# Coefficients, each with the labels of its variables. A label of -1 is no variable.
_Terms = list[tuple[Any, xr.Variable]]


def link_levels(network: Any) -> None:
    notes = network.meta.get("esagg", {})
    check_format(notes.get("format", FORMAT), "The network's meta")
    for kind, level in (("Store", "e"), ("StorageUnit", "state_of_charge")):
        done = f"{kind} morning" in network.model.variables
        if "periods" in notes and len(network.components[kind].active_assets) and not done:
            stores = _Stores(network, kind, level, np.array(notes["period_of_step"]))
            if notes["periods"]["linked"]:
                stores.link(np.array(notes["periods"]["sequence"]))
            else:
                stores.cycle()


class _Stores:
    def __init__(self, network: Any, kind: str, level: str, periods: np.ndarray) -> None:
        self.network, self.model, self.kind, self.attribute = network, network.model, kind, level
        labels = self.model[f"{kind}-{level}"].labels
        if not labels.sizes["snapshot"] == len(network.snapshots) == len(periods):
            raise InputError(
                f"The network's representative periods have {len(periods)} snapshots, but its model has "
                f"{labels.sizes['snapshot']}. Linking its stores needs them all, unchanged."
            )
        self.assets = {dim: labels.indexes[dim] for dim in labels.dims if dim != "snapshot"}
        self.level, self.period = labels.variable, xr.Variable("snapshot", periods)
        self.opens = xr.Variable("snapshot", np.diff(periods, prepend=-1) != 0)
        self.first = xr.Variable("representative", np.flatnonzero(self.opens))
        self.last = xr.Variable("representative", np.flatnonzero(np.diff(periods, append=-1)))
        hours = self._weighting("stores")
        self.retention = (1 - self._given("standing_loss")) ** hours
        self.inflow = self._given("inflow") * hours if kind == "StorageUnit" else 0 * hours
        self.balance = self.model.constraints[f"{kind}-energy_balance"].data.sel(self.assets)
        # Of the two levels in a balance, the earlier has the positive sign.
        self.earlier = (self.balance["vars"].isin(labels.values[labels >= 0]) & (self.balance["coeffs"] > 0)).variable
        # The first step's loss is taken before a day starts, since PyPSA takes none from an initial level.
        later = self.retention.where(~self.opens, 1.0)
        self.kept = xr.Variable.concat(
            [later.isel(snapshot=periods == each).cumprod("snapshot") for each in range(len(self.first))], "snapshot"
        )

    def cycle(self) -> None:
        self._start_periods_at(self.retention, self.level.isel(snapshot=self.last).isel(representative=self.period))

    def link(self, sequence: np.ndarray) -> None:
        today, days = xr.Variable("day", sequence), xr.Variable("day", np.arange(len(sequence)))
        # Each investment period follows the level that PyPSA's own balance has it follow, or starts at its initial one.
        years = self.network.snapshots.codes[0] if self.network.has_periods else np.zeros(len(self.period), int)
        year = years[self.first.values[sequence]]
        heads, tails = (np.flatnonzero(np.diff(year, **{end: -1})) for end in ("prepend", "append"))
        head_steps = np.flatnonzero(np.diff(years, prepend=-1))
        shown = np.unique(sequence, return_index=True)[1]
        shown[sequence[tails]] = tails

        active = self.level.isel(snapshot=self.first) >= 0
        morning = self._variable("morning", active, -np.inf)
        above, lowest = self._offsets(active, today, xr.Variable("representative", shown))
        self._charge_for_holding([(1, above), (-1, lowest.isel(representative=today))], today)

        at_heads = {"snapshot": xr.Variable("year", head_steps)}
        followed = self.balance["vars"].variable.where(self.earlier, -1).max("_term").isel(at_heads)
        step = (self.level == followed).argmax("snapshot")
        tail = xr.Variable("snapshot", tails[np.searchsorted(head_steps, range(len(years)), "right") - 1])
        of_day = {"year": xr.Variable("day", np.searchsorted(heads, days.values, "right") - 1)}
        inner = xr.Variable("day", ~np.isin(days, heads))
        yesterday = tail.isel(snapshot=step).isel(of_day).where(~inner, days - 1)
        initial = (-self.balance["rhs"].variable - self.inflow).isel(at_heads).isel(of_day).where(~inner, 0.0)
        carried = self.retention.isel(snapshot=self.first[today]) * (inner | (followed >= 0).isel(of_day))

        before = today.isel(day=yesterday)
        evening = {"snapshot": self.last.isel(representative=before)}
        kept = carried * self.kept.isel(evening)
        terms: _Terms = [
            (1, morning.isel(representative=today)),
            (1, above),
            (-1, lowest.isel(representative=today)),
            (-carried, self.level.isel(evening)),
            (-kept, above.isel(day=yesterday)),
            (kept, lowest.isel(representative=before)),
        ]
        self._add_rows("linking", terms, "=", initial, active.isel(representative=today))
        self._start_periods_at(1, morning.isel(representative=self.period))

    def _offsets(self, active: xr.Variable, today: xr.Variable, shown: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
        """`above` for each day, and for each group's shown day. The limits on the level come to hold for all days."""
        is_set = self._given(f"{self.attribute}_set").notnull()
        free = xr.Variable("representative", np.bincount(today) > 1) & active & (self._by_period(is_set) == 0)
        limits = {
            end: [
                name
                for size in ("fix", "ext")
                if (name := f"{self.kind}-{size}-{self.attribute}-{end}") in self.model.constraints
            ]
            for end in ("lower", "upper")
        }
        floored, capped = (self._limited(limits[end]) for end in ("lower", "upper"))
        # Without a floor no day is the lowest, so the others are measured from the shown one.
        needed = floored | xr.Variable("day", ~np.isin(range(len(today)), shown))
        above = self._variable("above", free.isel(representative=today) & needed, xr.where(floored, 0.0, -np.inf))
        span, lowest = self._variable("span", free & capped, 0.0), above.isel(day=shown)
        widest = span.isel(representative=today)
        self._add_rows("highest", [(1, above), (-1, widest)], "<=", 0.0, (above >= 0) & (widest >= 0))
        for end, terms in (("lower", [(-1, lowest)]), ("upper", [(-1, lowest), (1, span)])):
            for name in limits[end]:
                added = [(sign * self.kept, each.isel(representative=self.period)) for sign, each in terms]
                self._replace(name, self.model.constraints[name].data, added)
        return above, lowest

    def _limited(self, names: list[str]) -> xr.Variable:
        finite = [np.isfinite(self.model.constraints[name].rhs).any("snapshot") for name in names]
        return reduce(or_, (each.reindex(self.assets, fill_value=False).variable for each in finite))

    def _charge_for_holding(self, offset: _Terms, today: xr.Variable) -> None:
        """PyPSA's objective has `marginal_cost_storage` on the shown day's level, for every member."""
        network, model = self.network, self.model
        rate = self._given("marginal_cost_storage") * self._weighting("objective") * self.kept
        if not rate.any():
            return
        if network._multi_invest:
            by_year = network.investment_period_weightings["objective"]
            rate = rate * xr.Variable("snapshot", by_year[network.snapshots.get_level_values(0)].to_numpy())
        rate = (self._by_period(rate) / xr.Variable("representative", np.bincount(today))).isel(representative=today)
        cost = self._expression([(sign * rate, each) for sign, each in offset]).sum(["day", "name"])
        if network.has_risk_preference:
            for scenario in network.scenarios:
                rows = model.constraints[name := f"CVaR-excess-{scenario}"]
                model.remove_constraints(name)
                model.add_constraints(rows.lhs - cost.sel(scenario=scenario, drop=True), ">=", rows.rhs, name=name)
            cost = cost * (1 - network.risk_preference["omega"])
        if network.has_scenarios:
            cost = (
                cost * xr.DataArray(network.scenario_weightings["weight"]).sel(scenario=self.assets["scenario"])
            ).sum()
        model.objective = model.objective.expression + cost

    def _start_periods_at(self, coefficient: Any, labels: xr.Variable) -> None:
        """Let each period's first balance follow this, in place of the snapshot before it."""
        rows = self.balance.assign(
            vars=self.balance["vars"].variable.where(~(self.earlier & self.opens), -1),
            rhs=self.balance["rhs"].variable.where(~self.opens, -self.inflow),
        )
        self._replace(f"{self.kind}-energy_balance", rows, [(coefficient, labels.where(self.opens, -1))])

    def _given(self, attribute: str) -> xr.Variable:
        return self.network.components[self.kind].da[attribute].sel(self.assets).variable

    def _weighting(self, column: str) -> xr.Variable:
        return xr.Variable("snapshot", self.network.snapshot_weightings[column].to_numpy(float))

    def _by_period(self, values: xr.Variable) -> xr.Variable:
        sums = np.add.reduceat(values.values.astype(float), self.first.values, values.get_axis_num("snapshot"))
        return xr.Variable([self.first.dims[0] if dim == "snapshot" else dim for dim in values.dims], sums)

    def _labelled(self, values: xr.Variable) -> xr.DataArray:
        dims = [dim for dim in values.dims if dim not in ("snapshot", "_term")]
        return xr.DataArray(values, {dim: self.assets.get(dim, range(values.sizes[dim])) for dim in dims})

    def _variable(self, name: str, where: xr.Variable, lower: Any) -> xr.Variable:
        mask = self._labelled(where)
        least = xr.zeros_like(mask, float) + lower
        return self.model.add_variables(least, name=f"{self.kind} {name}", mask=mask).labels.variable

    def _expression(self, terms: _Terms) -> Any:
        from linopy import LinearExpression

        shape = reduce(add, (xr.zeros_like(labels) + 0 * coefficient for coefficient, labels in terms))
        coeffs = xr.Variable.concat([shape + coefficient for coefficient, _ in terms], "_term").astype(float)
        labels = xr.Variable.concat([shape.astype(int) + each for _, each in terms], "_term")
        parts = {"coeffs": coeffs, "vars": labels.where(coeffs != 0, -1)}
        return LinearExpression(xr.Dataset({name: self._labelled(each) for name, each in parts.items()}), self.model)

    def _add_rows(self, name: str, terms: _Terms, sign: str, rhs: Any, where: xr.Variable) -> None:
        mask = self._labelled(where)
        if mask.any():
            side = xr.zeros_like(mask, float) + rhs
            self.model.add_constraints(self._expression(terms), sign, side, name=f"{self.kind} {name}", mask=mask)

    def _replace(self, name: str, rows: xr.Dataset, terms: _Terms) -> None:
        """Keep the name of PyPSA's constraint, under which its shadow prices reach the network."""
        from linopy import LinearExpression

        added = self._expression(terms).data.sel({dim: rows.indexes[dim] for dim in self.assets})
        parts = {
            part: xr.Variable.concat([rows[part].variable, added[part].variable.transpose(*rows[part].dims)], "_term")
            for part in ("coeffs", "vars")
        }
        self.model.remove_constraints(name)
        lhs = LinearExpression(xr.Dataset(parts, rows["labels"].coords), self.model)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*pd.MultiIndex", FutureWarning)  # which is PyPSA's choice
            self.model.add_constraints(lhs, rows["sign"], rows["rhs"], name=name, mask=rows["labels"] >= 0)
