"""The units that files give their times and samples."""

import re
from fractions import Fraction

from ulbdm_core.formats.base import GPS_TIMES

_PREFIXES = {"": 0, "k": 3, "c": -2, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_SPELT = {"kilo": "k", "centi": "c", "milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_SPELT |= {"femto": "f", "atto": "a", "\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"}
_LONG_TIMES = {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400}
_LONG_TIMES |= {"day": 86400}
_FACTOR = re.compile(
    r"(?:(10|2)(?:\^|\*\*)[({]?([+-]?\d{1,2})[)}]?|(\d+\.?\d*(?:e[+-]?\d{1,2})?))?[\s*]*(.*)",
    re.DOTALL,
)
_SILENT = ("", "none", "undef", "undefined", "unknown", "n/a", "-", "dimensionless", "unitless")
_RAW = re.compile(r"(adc[ _]?)?(counts?|cts?)|adu|[mu]?v|volts?|[mu]?w|ma|rad|arb.*|a\.u\.")


def _plain(unit: str) -> str:
    unit = unit.strip().lower()
    for word, letter in _SPELT.items():
        unit = unit.replace(word, letter)
    return unit


def seconds_in(unit: str) -> Fraction | None:
    """The length of a unit of time, which is 1 for a blank; None for any other unit."""
    word = _plain(unit).replace("gps", "").strip(" _-,")
    if found := re.fullmatch(r"([kmun]?)(s|secs?|seconds?)|", word):
        return Fraction(10) ** _PREFIXES[found[1] or ""]
    seconds = _LONG_TIMES.get(word.removesuffix("s"))
    return Fraction(seconds) if seconds else None


def gps_seconds(start: float, unit: Fraction) -> float:
    """A start in that unit of time. gwpy can save one in seconds beside a spacing that is not."""
    scaled = start * unit.numerator / unit.denominator
    return start if GPS_TIMES[0] < start < GPS_TIMES[1] else scaled


def read_unit(unit: str) -> tuple[float, str]:
    """A unit of samples as a factor and "m", "strain", "" for a pure number, or its own name."""
    found = _FACTOR.fullmatch(_plain(unit))
    assert found
    base, power, number, word = found.groups()
    factor = float(base) ** int(power) if base else float(number or 1)
    if length := re.fullmatch(r"([kcmunpfa]?)(m|meters?|metres?)", word):
        return factor * 10.0 ** _PREFIXES[length[1]], "m"
    if re.fullmatch(r"(dimensionless )?strain|h|h\(t\)|m/m|m m-1", word):
        return factor, "strain"
    return factor, "" if word in _SILENT else word


def is_raw(unit: str) -> bool:
    """Whether a unit is one of uncalibrated data: counts, volts and the like."""
    return bool(_RAW.fullmatch(read_unit(unit)[1]))


def is_telling(unit: str) -> bool:
    """Whether these words are surely a unit of samples, and not that of strain."""
    factor, word = read_unit(unit)
    return word == "m" or is_raw(unit) or (word == "strain" and factor != 1)
