"""Time and memory to prove 1 %, for more weather years and for more countries. Ten years need about 10 GB."""

from cases import certified
from harness import measure, real_data, report

CASES = {f"europe, {years} weather years": f"europe*{years}" for years in (1, 2, 5, 10)} | {
    "29 countries of 2016": "2016"
}


def main() -> None:
    real_data()
    rows = []
    for case, name in CASES.items():
        run = measure(certified, name, 0.01)
        bounds = run.result[["lower", "upper", "gap"]].iloc[-1]
        rows.append({"case": case, "seconds": run.seconds, "peak_gb": run.peak_gb, "rounds": len(run.result), **bounds})
        print(rows[-1], flush=True)
    report(rows, "growth")


if __name__ == "__main__":
    main()
