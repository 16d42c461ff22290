"""`read_series` beside `pandas.read_csv` on clean files of the usual size and ten times that.

python benchmarks/reading.py [--quick]
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import esagg
from harness import measure, report

# The options of `to_csv`, and those with which pandas reads the result into the same frame.
FORMS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "4 decimals": ({"float_format": "%.4f"}, {}),
    "17 digits": ({}, {}),
    "German": (
        {"float_format": "%.2f", "sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
    ),
}
USUAL = [("4 decimals", 1), ("4 decimals", 50), ("17 digits", 50), ("German", 50)]


def least_seconds(read: Callable[[], pd.DataFrame], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        started = process_time()
        read()
        seconds.append(process_time() - started)
    return min(seconds)


def reading(path: Path, form: str, reader: str, repeats: int) -> Callable[[], float]:
    readers = {
        "esagg": lambda: esagg.read_series(path),
        "pandas": lambda: pd.read_csv(path, index_col=0, parse_dates=True, **FORMS[form][1]),
    }
    return lambda: least_seconds(readers[reader], repeats)


def main(quick: bool) -> None:
    cases = [(form, years, columns) for form, columns in USUAL for years in (1, 10)] + [("4 decimals", 1, 500)]
    rows, usual = [], {}
    with TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        for form, years, columns in cases[:2] if quick else cases:
            index = pd.date_range("2030-01-01", periods=8760 * years, freq="h", name="time")
            values = np.random.default_rng(0).uniform(0, 1000, (len(index), columns))
            pd.DataFrame(values, index).add_prefix("site ").to_csv(path, **FORMS[form][0])
            ours, theirs = (measure(reading, path, form, reader, 5) for reader in ("esagg", "pandas"))
            base = usual.setdefault((form, min(columns, 50)), ours.result)
            size = {"form": form, "rows": len(index), "columns": columns, "mb": path.stat().st_size / 1e6}
            seconds = {"cpu_seconds": ours.result, "pandas_cpu_seconds": theirs.result}
            ratios = {"times_pandas": ours.result / theirs.result, "times_usual_size": ours.result / base}
            rows.append(size | seconds | ratios | {"peak_gb": ours.peak_gb, "pandas_peak_gb": theirs.peak_gb})
    if quick:
        print(pd.DataFrame(rows).to_string(index=False))
    else:
        report(rows, "reading", "pandas", "numpy")


if __name__ == "__main__":
    main("--quick" in sys.argv)
