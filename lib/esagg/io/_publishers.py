"""What some publishers' files mean but do not say."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Publisher:
    name: str
    header: str  # a pattern for the column names, in lower case and joined by |
    timezone: str
    missing: tuple[float, ...] = ()
    dayfirst: bool | None = None


PUBLISHERS = (
    Publisher("ENTSO-E", r"mtu \(cet\)|time \(cet\)\|.*\[mw\] - ", "Europe/Berlin", dayfirst=True),
    Publisher("ENTSO-E", r"(mtu|time) \((cet/cest)\)", "Europe/Berlin", dayfirst=True),
    Publisher("ENTSO-E", r"mtu \(utc\)", "UTC", dayfirst=True),
    Publisher(
        "SMARD", r"datum von\|datum bis\|.*\[.*mwh?\]|datum\|(anfang\|ende|uhrzeit)\|.*\[.*mwh\]", "Europe/Berlin"
    ),
    Publisher("DWD", r"stations_id\|mess_datum\|", "UTC", missing=(-999,)),
    Publisher("RTE", r"p.{1,2}rim.{1,2}tre\|nature\|date\|heures?\|", "Europe/Paris", dayfirst=True),
)


def publisher_of(header: list[str]) -> Publisher | None:
    names = "|".join(header[:8]).lower()
    return next((each for each in PUBLISHERS if re.match(each.header, names)), None)
