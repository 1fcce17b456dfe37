"""Published limits: mass against coupling, with the breaks that they have."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.tables.table import Table, read_table
from ulbdm_core.tables.units import FREQUENCY, as_titled, in_hertz, unit_size

_MASS = r"^\W*(log\S*?|ln\W)?(m_?\w?(?![a-z])|m_\W*[a-z]+|(\w+[ _-]){0,2}mass|\w?ev$)"
_HEAVIEST = 1e-3  # eV: a curve without a unit that begins above it is in another one


@dataclass(frozen=True, eq=False)
class LimitCurve:
    """Unbroken `branches`, each rows of ascending mass in eV and coupling. `title` is what the
    header calls the coupling, and `heading` is all that stands above the rows."""

    branches: list[Array]
    title: str
    heading: str


def read_limit_curve(path: Path | str) -> LimitCurve:
    """Read a limit, without the rows that only close a polygon or mark a break."""
    table = read_table(path, 2, "a mass in eV and a coupling")
    numbers = table.numbers(finite=False)
    titles = (table.titles(f"{_MASS}|{FREQUENCY}") or ["", ""])[: numbers.shape[1]]
    axes = table.find(titles, {"mass": _MASS, "frequency": FREQUENCY}) or {"mass": 0}
    others = [index for index in range(len(titles)) if index not in axes.values()]
    observed = [index for index in others if re.search(r"(?i)observed|upper.?l", titles[index])]
    if not (others := observed or [index for index in others if titles[index]] or others):
        raise UserError(f"{path} has no column for the coupling, by its header. Add one.")
    axis, title = next(iter(axes.values())), titles[others[0]]
    mass = _masses(table, numbers[:, axis], titles[axis], "mass" in axes)
    coupling = as_titled(numbers[:, others[0]], title, table.path)
    table.require(
        ~((mass <= 0) | (coupling < 0)),
        "mass and coupling must be positive. Head a logarithm as in `log10(mass/eV)`.",
    )
    drawn = np.isfinite(mass + coupling) & (coupling > 0) & ~_closing(mass, numbers[:, others[0]])
    cuts = np.flatnonzero(~drawn[1:] | ~drawn[:-1] | _set_apart(table, mass)) + 1
    parts = np.split(np.column_stack([mass, coupling, drawn]), cuts)
    branches = [_ascending(part[:, :2]) for part in parts if part[0, 2]]
    if not branches:
        raise UserError(f"{path} has no row with a limit. Give finite, positive couplings.")
    return LimitCurve(sorted(branches, key=lambda rows: rows[0, 0]), title, " ".join(table.heading))


def _masses(table: Table, values: Array, title: str, is_mass: bool) -> Array:
    """In eV, from a column of masses or of Compton frequencies."""
    if size := unit_size(
        title, table.heading if is_mass else [], "m|mass(?:es)?", "ev", table.path
    ):
        return as_titled(values, title, table.path) * size
    if not is_mass or unit_size(title, table.heading, "freq[a-z]*", "hz", table.path):
        return PLANCK * in_hertz(values, title, table.heading, table.path)
    if re.search(r"[\[(/]", title) or np.fmin.reduce(values) > _HEAVIEST:
        raise UserError(
            f"{table.path}: its masses, from {np.fmin.reduce(values):g}, do not seem to be in eV. "
            "Give their unit in a header, as in `# mass [peV]  g_B` or `# frequency [Hz]  g_B`."
        )
    return as_titled(values, title, table.path)


def _closing(mass: Array, coupling: Array) -> Array:
    """The rows at the top of a polygon: at 1 or from 1e20, or far up an upright edge."""
    coupling = np.where(np.isfinite(coupling), coupling, -np.inf)
    suspect = (coupling == 1) | (coupling >= 1e20)
    closing = suspect & (coupling > coupling[~suspect].max(initial=-np.inf)) & ~suspect.all()
    top = (coupling == coupling.max()) & (coupling > 0)
    for shift in (1, -1):
        closing |= (
            top & (mass == np.roll(mass, shift)) & (coupling > 100 * np.roll(coupling, shift))
        )
    return np.asarray(closing)


def _set_apart(table: Table, mass: Array) -> Array:
    """Between which rows a blank line marks a jump in mass, as it does for gnuplot."""
    lines = [row if isinstance(row, int) else row.line for row in table.rows.entries]
    gaps, steps = np.diff(lines), np.nan_to_num(np.abs(np.diff(np.log(mass))))
    if not len(gaps):
        return np.zeros(0, bool)
    return np.asarray((gaps > gaps.min()) & (steps > 2 * np.median(steps)))


def _ascending(rows: Array) -> Array:
    if rows[0, 0] > rows[-1, 0]:
        rows = rows[::-1]
    # An upright edge at either end also just closes the polygon, at whatever height.
    for _ in range(2):
        if len(rows) > 2 and rows[0, 0] == rows[1, 0] and rows[0, 1] > rows[1, 1]:
            rows = rows[1:]
        rows = rows[::-1]
    return rows[np.argsort(rows[:, 0], kind="stable")]
