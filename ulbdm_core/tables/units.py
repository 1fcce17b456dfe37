"""Units and factors, as headers write them."""

import math
import re

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError

FREQUENCY = r"^\W*(log\S*?)?(f|freq[a-z]*|[kmg]?hz)(?![a-z])"
_PREFIXES = {"": 1.0, "z": 1e-21, "a": 1e-18, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6}
_PREFIXES |= {"m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "g": 1e9, "t": 1e12}
PREFIX = "(?<![a-z])([zafpnumckgt]?)"
_TYPESET = str.maketrans(
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻\N{MINUS SIGN}\N{MULTIPLICATION SIGN}\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}",
    "0123456789--xuu",
    "${}",
)
_POWER = r"(?<![\d.])(?:1(?:\.0*)?e|10 ?(?:\^|\*\*) ?\(?|10(?=-\d))([-+]?\d{1,2})(?![\d.])"


def plain(words: str) -> str:
    """The words with typeset signs, superscripts and LaTeX spelt in ASCII."""
    words = re.sub("(?<=10)(?=[⁰¹²³⁴-⁹])", "^", words).translate(_TYPESET)
    return re.sub(r"\\(mathrm|text|rm|,) ?", "", words).replace("\\mu ", "u").replace("\\mu", "u")


def prefix_factor(prefix: str, unit: str, source: str) -> float:
    """The size of the prefix before a unit, both as written."""
    if prefix in ("m", "M") and unit in ("hz", "HZ", "ev", "EV"):
        raise UserError(f"{source}: {prefix}{unit} may be milli or mega. Write as in mHz or MeV.")
    return _PREFIXES[prefix if prefix == "M" else prefix.lower()]


def unit_size(
    title: str, heading: list[str], quantity: str, unit: str, source: str
) -> float | None:
    """The prefix of a `unit` in a column's title, or else in a phrase such as "mass in GeV"."""
    phrase = rf"(?<![a-z])(?:{quantity})[\W_]*(?:(?:is|are|given|in|units?|of)\W+)*(\w?{unit})"
    title = re.sub(rf"(?i)(?<=[(\[])([kmg]) (?={unit})", r"\1", plain(title))
    for words in [title, *re.findall(phrase, plain("\n".join(heading)), re.I)]:
        if found := re.search(f"{PREFIX}({unit})(?![a-z])", words, re.I):
            return prefix_factor(found[1], found[2], source)
    return None


def stated_factor(words: str) -> float:
    """What brings a column to its plain unit: 1e-23 for "[1e-23 m]", and for "noise x 1e23"."""
    words = plain(words).lower()
    multiplying, dividing = r"(?<![a-z])x|\*|times|by", r"^|[(\[/_]|\bof|\bin"
    if not (power := re.search(rf"(?:({multiplying})|{dividing}) ?{_POWER}", words)):
        return 1.0
    multiplied, exponent = power[1], int(power[2])
    return float(f"1e{-abs(exponent) if multiplied else exponent}")


def as_titled(values: Array, title: str, source: str) -> Array:
    """A column's values, with the logarithm and the factor that its title states undone."""
    if logarithm := re.match(r"(?i)\W*(log_?10|lg|ln|log)(?![a-z-])", plain(title)):
        if logarithm[1].lower() == "log":
            raise UserError(f"{source}: the base of {title!r} is unclear. Write log10 or ln.")
        with np.errstate(over="ignore"):
            values = np.power(math.e if logarithm[1].lower() == "ln" else 10.0, values)
        title = plain(title)[logarithm.end() :]
    return values * stated_factor(title)


def in_hertz(values: Array, title: str, heading: list[str], source: str) -> Array:
    """A column of frequencies in Hz, from the unit that its title or the heading gives."""
    values = as_titled(values, title, source)
    if re.search(r"(?i)rad ?(/ ?s|s\W*1)", title):
        return values / (2 * math.pi)
    return values * (unit_size(title, heading, "f|freq[a-z]*", "hz", source) or 1.0)
