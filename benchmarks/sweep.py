"""Eight runs of notebook 05 on two workers, beside one worker that has both cores."""

from collections.abc import Callable
from tempfile import TemporaryDirectory
from typing import Any

from esagg import study
from harness import measure, report

GRID = {"n_periods": [4, 6, 8, 10, 12, 16, 20, 24], "windows": [[5]], "period_counts": [[4, 12]]}


def swept(workers: int) -> Callable[[], Any]:
    sweep = study.sweep

    def run() -> None:
        with TemporaryDirectory() as out:
            assert (sweep(5, GRID, out=out, workers=workers)["status"] == "ok").all()

    return run


def main() -> None:
    one, two = measure(swept, 1), measure(swept, 2)
    report(
        [{"seconds": two.seconds, "peer_seconds": one.seconds, "ratio": one.seconds / two.seconds}],
        "sweep",
        "distributed",
    )


if __name__ == "__main__":
    main()
