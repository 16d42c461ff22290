"""The files that `esagg solve` and `esagg deploy` write."""

from pathlib import Path
from typing import Any

from esagg._common import file_stem, write_json
from esagg._networks import SolvedNetwork
from esagg.io import FORMAT, map_record, write_network, write_table
from esagg.optimize import capacity_table, operation_tables
from esagg.study import maps_in

MAPS = "maps.json"
OUTDATED = (MAPS, "prices_*.csv", *(f"{name}.csv" for name in ("dispatch", "flows", "levels", "prices", "unserved")))


def write_results(result: Any, folder: Path, **summary: Any) -> None:
    write_table(capacity_table(result).reset_index(), folder / "capacities.csv")
    for name, table in operation_tables(result).items():
        if table.shape[1]:
            write_table(table.reset_index(allow_duplicates=True), folder / f"{file_stem(name)}.csv", "%.10g")
    is_network = isinstance(result, SolvedNetwork)
    maps = maps_in(result.network if is_network else result.system)
    if is_network:
        write_network(result.network, folder / "network.nc")
    elif maps:
        write_json([map_record(each) for each in maps], folder / MAPS, indent=None)
    more = {"breakdown": result.breakdown.to_dict(), "reduced": bool(maps), "format": FORMAT}
    # JSON has no infinity, which is the gap of an upper bound of 0, and a bound that is not known.
    summary |= {name: None for name in ("lower", "gap") if abs(summary[name]) == float("inf")}
    write_json({"cost": summary["upper"], **summary, **more}, folder / "summary.json")


def money(cost: float) -> str:
    return f"{cost:,.0f}" if abs(cost) >= 1e4 else f"{cost:.4g}"
