"""The names by which files call their clocks."""

import datetime as dt
import re
from contextlib import suppress
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from esagg.errors import InputError

# Hours ahead of UTC. Each number holds for the names that follow it.
_OFFSETS = """0 Z UTC GMT WET; 1 WEST BST CET MEZ; 2 CEST MESZ EET SAST; 3 EEST MSK; 5.5 IST; 8 SGT HKT AWST; 9 JST KST;
9.5 ACST; 10 AEST; 10.5 ACDT; 11 AEDT; 12 NZST; 13 NZDT; -2.5 NDT; -3 ADT BRT; -3.5 NST; -4 AST EDT; -5 EST CDT;
-6 CST MDT; -7 MST PDT; -8 PST AKDT; -9 AKST; -10 HST"""
ABBREVIATIONS = {name: 60 * float(hours) for hours, *names in map(str.split, _OFFSETS.split(";")) for name in names}
# These have a second meaning, unless the file also has the summer time that goes with the first.
TWO_MEANINGS = {"CST": ("CDT", "Asia/Shanghai"), "AST": ("ADT", "Asia/Riyadh"), "IST": ("", "Europe/Dublin")}
# Standard time, and then summer time.
CLOCKS = {
    "Europe/Berlin": "CET MEZ CEST MESZ",
    "Europe/London": "BST",
    "Europe/Lisbon": "WET WEST",
    "Europe/Helsinki": "EET EEST",
    "America/New_York": "EST EDT",
    "America/Chicago": "CST CDT",
    "America/Denver": "MST MDT",
    "America/Los_Angeles": "PST PDT",
    "America/Halifax": "AST ADT",
    "America/St_Johns": "NST NDT",
    "America/Anchorage": "AKST AKDT",
    "Australia/Sydney": "AEST AEDT",
    "Australia/Adelaide": "ACST ACDT",
    "Pacific/Auckland": "NZST NZDT",
}
# Whichever of the two prevails.
_PREVAILING = {
    "America/New_York": "EPT ET",
    "America/Chicago": "CPT CT",
    "America/Denver": "MPT MT",
    "America/Los_Angeles": "PPT PT",
    "Australia/Sydney": "AET",
}
_IN_WORDS = re.compile(
    r"\b(australian|british|central|eastern|greenwich|japan|korea|mountain|new zealand|pacific|western)"
    r"( (central|daylight|eastern|european|mean|prevailing|standard|summer|western)){0,2}( time\b|(?=\)|$))",
    re.IGNORECASE,
)
_PHRASES = {
    "central standard time": "UTC-6",
    "china standard time|beijing time": "UTC+8",
    "india standard time": "UTC+5:30",
    "nem time": "UTC+10",
    "universal time": "UTC",
    "arizona": "UTC-7",
}
_FIXED = r"(?:UTC|GMT)?\s?([-+])(\d\d?)(?::?(\d\d))?"


def zone_named(name: str) -> dt.tzinfo:
    """A zone by its name, or a fixed offset such as UTC+1."""
    try:
        if fixed := re.fullmatch(_FIXED, name):
            offset = dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
            return dt.timezone(offset if fixed[1] == "+" else -offset)
        return dt.UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError) as error:
        raise InputError(
            f"timezone: {name!r} is not known. Use a name such as 'Europe/Berlin', or an offset such as 'UTC+1'."
        ) from error


def fixed_zone(minutes: float) -> str:
    hours, rest = divmod(abs(round(minutes)), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours}{f':{rest:02d}' * bool(rest)}"


def words_of(text: str) -> list[str]:
    """In capitals. HourUTC and hour_utc are two words each."""
    return [word.upper() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)]


def zones_mentioned(text: str) -> list[str]:
    """The zones that a column's name may mean. CET alone may or may not include summer time, so it gives two.

    >>> zones_mentioned("datetime_beginning_ept"), zones_mentioned("Time (Pacific Standard Time)")
    (['America/New_York'], ['America/Los_Angeles', 'UTC-8'])
    """
    for place in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]+(?:[-+]\d\d?)?)+", text):
        with suppress(InputError):
            return [str(zone_named(place))]
    words = words_of(_IN_WORDS.sub(_initials, text.replace("_", " ")))
    said = [place for place, names in _PREVAILING.items() if {*names.split()} & {*words}]
    if said := said + [zone for phrase, zone in _PHRASES.items() if re.search(phrase, text.lower())]:
        return said[:1]
    fixed = re.search(rf"(?=UTC|GMT){_FIXED}", text.upper().replace("−", "-"))
    named = [word for word in dict.fromkeys(words) if word in ABBREVIATIONS and word not in ("Z", "UTC", "GMT")]
    if not named:
        return [fixed[0]] if fixed else ["UTC"] if {"UTC", "GMT"} & set(words) else []
    places = [place for place, names in CLOCKS.items() if named[0] in names.split()]
    if places and (len(named) > 1 or ("GMT" in words and not fixed)):
        return places
    if fixed and named[0] in TWO_MEANINGS:
        return [fixed[0]]
    return [*places, fixed_zone(ABBREVIATIONS[named[0]]), *TWO_MEANINGS.get(named[0], ())[1:]]


def _initials(phrase: re.Match[str]) -> str:
    return "".join(word[0] for word in phrase[0].upper().split()) + ("" if phrase[4] else "T")


def zones_stated(value: str) -> list[str]:
    """As `zones_mentioned`, for what follows "time zone". A bare offset there is in hours, minutes or seconds."""
    value = value.strip(' "').replace("−", "-").replace(",", ".")
    if re.fullmatch(r"[-+](\d\d?:\d\d|(0\d|1[0-4])[03]0)", value):
        return [f"UTC{value}"]
    if not re.fullmatch(r"[-+]?\d{1,5}(\.\d{1,4})?", value):
        return zones_mentioned(value)
    minutes = [float(value) * scale for scale in (60, 1, 1 / 60) if abs(float(value) * scale) <= 840]
    return [fixed_zone(each) for each in minutes[:1] if round(each, 6) % 15 == 0]
