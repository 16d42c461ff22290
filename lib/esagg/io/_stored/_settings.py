"""What a stored system holds besides series and tables. Both forms keep it in the same records."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from esagg._common import FilePath, check_choice
from esagg.errors import InputError
from esagg.io._stored._version import FORMAT, SYSTEM_FORMAT, check_format
from esagg.system import SETTINGS, System, Timeline

_SECTIONS = ("probabilities", "periods", "provenance")


def settings_record(system: System) -> dict[str, Any]:
    time, probabilities = system.timeline, system.probabilities
    is_newer = system.inflow.size or system.reserve_margin is not None or not system.stores["charge_efficiency"].all()
    record = {
        "format": SYSTEM_FORMAT if is_newer else FORMAT,
        **{name: getattr(system, name) for name in SETTINGS},
        "probabilities": None if probabilities is None else probabilities.to_dict(),
        "periods": None if time.sequence is None else {"linked": time.linked, "sequence": time.sequence.tolist()},
        "provenance": dict(system.provenance) or None,
    }
    return {name: value for name, value in record.items() if value is not None}


def steps_table(timeline: Timeline) -> pd.DataFrame:
    columns = {
        "period": timeline.periods,
        "duration": timeline.durations,
        "weight": timeline.weights,
        "loss_hours": timeline.loss_hours,
    }
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None}, timeline.index)


def system_arguments(record: Mapping[str, Any], steps: pd.DataFrame | None, path: FilePath) -> dict[str, Any]:
    """Arguments for `System`, from what `settings_record` and `steps_table` gave."""
    arguments = dict(record)
    check_format(arguments.pop("format", FORMAT), path, SYSTEM_FORMAT)
    for name, value in arguments.items():
        check_choice(str(path), name, (*SETTINGS, *_SECTIONS, "reading"))
        if name in _SECTIONS and not isinstance(value, dict):
            raise InputError(f"{path}: {name} must be a section, [{name}].")
    periods = arguments.pop("periods", {})
    if steps is None:
        if periods:
            raise InputError(f"{path} describes representative periods, but steps.csv is missing.")
        return arguments
    if "duration" not in steps:
        raise InputError("steps.csv: the column 'duration' is missing. It gives the hours in each step.")
    for name in steps:
        check_choice("The columns of steps.csv", name, ("period", "duration", "weight", "loss_hours"))
    for name in periods:
        check_choice(f"{path}, [periods]", name, ("linked", "sequence"))
    check_choice(f"{path}: linked", periods.get("linked", True), (True, False))
    sequence = periods.get("sequence", [])
    if not isinstance(sequence, list) or not all(type(each) is int and 0 <= each < len(steps) for each in sequence):
        raise InputError(f"{path}: the sequence must be a list of the periods' numbers in steps.csv.")
    if "period" in steps and not steps["period"].isin(range(len(steps))).all():
        raise InputError("steps.csv: every step needs the number of its 'period', from 0.")
    timeline = Timeline(
        steps.index,
        steps["duration"],
        periods=steps.get("period"),
        sequence=periods.get("sequence"),
        linked=bool(periods.get("linked", True)),
        loss_hours=steps.get("loss_hours"),
    )
    if "weight" in steps and not ((steps["weight"] - timeline.weights).abs() < 1e-6).all():
        raise InputError(
            "steps.csv: a step's 'weight' is its duration times how often its period occurs in the sequence, "
            "but these differ. Change those, or leave the column out."
        )
    return arguments | {"timeline": timeline}
