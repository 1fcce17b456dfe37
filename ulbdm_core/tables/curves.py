"""Curves from text files: noise spectra, response tables and published limits."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.tables.table import Table, read_table

_ROOT = r"sqrt|√|rt ?\(?hz|root.?hz|hz\W*(1/2|0?\.5)"
_SAYS_ASD = re.compile(rf"(?<![a-z])asd(?![a-z])|amplitude spec|{_ROOT}")
_SAYS_PSD = re.compile(r"(?<![a-z])psd(?![a-z])|power spec|(/ ?hz|hz\W*-1)(?!\W*(/2|1/2|0?\.5))")
# No instrument has an amplitude below the first, and a kilometre-scale detector's best strain
# amplitude lies between the other two.
_BELOW_ANY_ASD = 1e-30
_STRAIN_ASD = (1e-27, 1e-19)


@dataclass(frozen=True, eq=False)
class NoiseCurve:
    """A one-sided amplitude spectral density at ascending frequencies in Hz."""

    frequencies: Array
    asd: Array
    source: str

    @classmethod
    def flat(cls, asd: float) -> "NoiseCurve":
        """White noise, which covers every frequency."""
        return cls(np.array([1e-300, 1e300]), np.full(2, float(asd)), f"a flat ASD of {asd:g}")

    def psd(self, f: ArrayLike) -> Array:
        """The one-sided PSD: interpolated in log-log, and constant past the curve's ends."""
        inside = np.clip(np.asarray(f, float), self.frequencies[0], self.frequencies[-1])
        logarithm = np.interp(np.log(inside), np.log(self.frequencies), np.log(self.asd))
        return np.asarray(np.exp(2 * logarithm))

    def require(self, low: float, high: float) -> None:
        """Refuse a range, in Hz, that the curve does not cover."""
        first, last = self.frequencies[[0, -1]]
        if low < first or high > last:
            raise UserError(
                f"The noise curve {self.source} covers {first:.9g} to {last:.9g} Hz, but "
                f"{low:.9g} to {high:.9g} Hz is needed. Narrow fmin and fmax, give a wider curve, "
                "or remove `asd` to estimate the noise from the data."
            )


def read_noise_curve(
    path: Path | str, kind: str = "auto", column: int | None = None, *, strain: bool = True
) -> NoiseCurve:
    """Read rows of frequency and one-sided noise.

    `kind` is asd, psd or auto, and `column` counts from 1. `strain` says that the curve is the
    strain of a large detector, whose magnitude tells an ASD from a PSD.
    """
    table = read_table(path, 2, "a frequency in Hz and the noise")
    numbers = table.numbers(finite=False)
    order = _frequency_order(table, numbers[:, 0])
    index = _noise_column(table, numbers) if column is None else column - 1
    if not 1 <= index < numbers.shape[1]:
        raise UserError(
            f"`asd_column` is {column}, but {path} has the frequency in column 1 and noise in "
            f"columns 2 to {numbers.shape[1]}. Choose one of those."
        )
    values = numbers[:, index]
    table.require(~(values < 0), "the noise is negative. Give an ASD or PSD, not its logarithm.")
    usable = (numbers[:, 0] > 0) & (values > 0) & np.isfinite(values)
    if usable.sum() < 2:
        raise UserError(f"{path} needs two or more rows with positive frequency and noise.")
    # Estimators pad a spectrum with zeros or infinities, which only narrow what it covers.
    padding = (np.cumsum(usable) == 0) | (np.cumsum(usable[::-1])[::-1] == 0)
    table.require(usable | padding, "the noise must be positive and finite. Remove this row.")
    frequencies, values = numbers[order][usable[order]][:, [0, index]].T
    if kind == "auto":
        kind = _noise_kind(table, index, float(values.min()), strain)
    return NoiseCurve(frequencies, np.sqrt(values) if kind == "psd" else values, str(path))


def read_response(path: Path | str) -> Array:
    """Rows of (frequency in Hz, response), ascending."""
    table = read_table(path, 2, "a frequency in Hz and the response")
    numbers = table.numbers()
    if numbers.shape[1] != 2 or len(numbers) < 2:
        raise UserError(
            f"{path} has {len(numbers)} rows of {numbers.shape[1]} numbers. A `response` table "
            "needs two or more rows of two: the frequency in Hz and the real response."
        )
    return numbers[_frequency_order(table, numbers[:, 0])]


def read_limit_curve(path: Path | str) -> tuple[Array, Array]:
    """Ascending masses in eV and their couplings, without the rows that only close a polygon."""
    table = read_table(path, 2, "a mass in eV and a coupling")
    table.require_first(r"^(m|mass)($|[\W_])", "mass")
    numbers = table.numbers()[:, :2]
    table.require(numbers.min(axis=1) > 0, "mass and coupling must be positive, not logarithms.")
    coupling = numbers[:, 1]
    suspect = (coupling == 1) | (coupling >= 1e20)
    if not suspect.all():
        numbers = numbers[~(suspect & (coupling > coupling[~suspect].max()))]
    if numbers[0, 0] > numbers[-1, 0]:
        numbers = numbers[::-1]
    # An upright edge at either end also just closes the polygon, at whatever height.
    for _ in range(2):
        if len(numbers) > 2 and numbers[0, 0] == numbers[1, 0] and numbers[0, 1] > numbers[1, 1]:
            numbers = numbers[1:]
        numbers = numbers[::-1]
    mass, coupling = numbers[np.argsort(numbers[:, 0], kind="stable")].T
    return mass, coupling


def _frequency_order(table: Table, frequencies: Array) -> Array:
    """The row order in which the frequencies ascend."""
    table.require_first(r"^(f|freq.*|hz)($|[\W_])", "frequency")
    names = table.names()
    if names and re.search(r"(?<![a-z])[kmg]hz", names[0]):
        raise UserError(f"{table.path} has its frequencies as {names[0]!r}. Convert them to Hz.")
    table.require(
        np.isfinite(frequencies) & (frequencies >= 0), "the frequency must be 0 Hz or more."
    )
    direction = 1 if frequencies[-1] >= frequencies[0] else -1
    table.require(
        direction * np.diff(frequencies, prepend=frequencies[0]) >= 0,
        "the frequencies turn back here. Give one sorted curve, with the frequency in column 1.",
    )
    return np.arange(len(frequencies))[::direction]


def _noise_column(table: Table, numbers: Array) -> int:
    """The only column that can be the total noise, by its name or by its values."""
    columns = range(1, numbers.shape[1])
    if len(columns) == 1:
        return 1
    names = table.names()
    for pattern in ("total", "asd|psd|strain|sensitivity"):
        named = [i for i in columns if names and re.search(pattern, names[i])]
        if len(named) == 1:
            return named[0]
    noise = numbers[np.isfinite(numbers).all(axis=1)]
    for index in columns if len(noise) else ():
        own, others = noise[:, index], np.delete(noise, [0, index], axis=1)
        # The sum of a budget of amplitudes or of powers, or an ASD beside its own PSD.
        totals = [np.hypot.reduce(others, axis=1), others.sum(axis=1)]
        if len(columns) == 2:
            totals = [np.sqrt(np.abs(others[:, 0]))]
        if any(np.mean(np.abs(total - own) < 0.02 * own) > 0.9 for total in totals):
            return index
    raise UserError(
        f"{table.path} has {numbers.shape[1]} columns, and neither a header nor their sum shows "
        "which is the total noise. Set `asd_column`, counting the frequency as column 1."
    )


def _noise_kind(table: Table, column: int, lowest: float, strain: bool) -> str:
    """ASD or PSD, if header, file name and magnitude give one answer."""
    names = table.names()
    clues = {
        "its header": (_said(names[column]) if names else None) or _said(" ".join(table.heading)),
        "its name": _said(Path(table.path).name),
    }
    if lowest < _BELOW_ANY_ASD:
        clues["its magnitude"] = "psd"
    elif strain and _STRAIN_ASD[0] < lowest < _STRAIN_ASD[1]:
        clues["its magnitude"] = "asd"
    found = {clue: kind for clue, kind in clues.items() if kind}
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    reason = ", but ".join(f"{clue} says {kind.upper()}" for clue, kind in found.items())
    raise UserError(
        f"{table.path} may hold an ASD or a PSD: {reason or 'neither header nor name says which'} "
        f"(its lowest value is {lowest:.2g}). Set `asd_kind` to asd or psd."
    )


def _said(words: str) -> str | None:
    asd, psd = (bool(pattern.search(words.lower())) for pattern in (_SAYS_ASD, _SAYS_PSD))
    return None if asd == psd else "asd" if asd else "psd"
