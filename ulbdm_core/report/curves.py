"""Published limits, brought to the couplings of this run."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.report import CurveConfig
from ulbdm_core.config.root import Config
from ulbdm_core.errors import UserError
from ulbdm_core.physics.models import MODELS
from ulbdm_core.tables.curves import read_limit_curve
from ulbdm_core.tables.text import read_text

_EPSILON = r"(?:eps(?:ilon)?|\N{GREEK SMALL LETTER EPSILON})"
# The name of a file's second column, less punctuation, and the model that it belongs to.
_MODEL_OF = {
    rf"(?:g|{_EPSILON})bl": "dark_photon_bl",
    rf"(?:g|{_EPSILON})b": "dark_photon_b",
    r"d(?:e|me|edme)": "dilaton_beamsplitter",
    r"dg": "dilaton_acceleration",
    r"ga?(?:g|gamma){1,2}": "axion",
}


@dataclass(frozen=True, eq=False)
class Curve:
    """A limit on `model`'s coupling against mass in eV. `note` says how the file was read."""

    model: str
    label: str
    mass: Array
    coupling: Array
    note: str

    def between(self, low: float, high: float) -> tuple[Array, Array] | None:
        """The part between two masses in eV, interpolated in the logarithms; None if none."""
        low, high = max(low, self.mass[0]), min(high, self.mass[-1])
        if low >= high:
            return None
        inside = (self.mass > low) & (self.mass < high)
        ends = np.exp(np.interp(np.log([low, high]), np.log(self.mass), np.log(self.coupling)))
        return (
            np.concatenate([[low], self.mass[inside], [high]]),
            np.concatenate([ends[:1], self.coupling[inside], ends[1:]]),
        )


def _column_name(path: Path) -> str:
    """What the header's line "mass [eV]  name" calls the coupling, in lower case; or nothing."""
    pattern = r"^\W*m(?:ass|_?\w)?[ \t_]*[\[(]?eV[\])]?[ \t,;]+(.+)$"
    lines = re.findall(pattern, read_text(path), re.IGNORECASE | re.MULTILINE)
    name = re.sub(r"\[.*\]", "", lines[-1]) if lines else ""
    # Powers and products are kept, so that epsilon^2 or g/e is not taken for epsilon or g.
    return re.sub(r"[\s_{}()$\\+,;\-\N{MINUS SIGN}]", "", name).lower()


def _model(entry: CurveConfig, key: str, column: str, searched: list[str]) -> str:
    named = [model for pattern, model in _MODEL_OF.items() if re.fullmatch(pattern, column)]
    choices = [entry.model] if entry.model else named or searched
    if len(choices) > 1:
        raise UserError(
            f"{key}: the header of {entry.file} does not say which model it limits. "
            f"Set `model` to one of {', '.join(searched)}."
        )
    if choices[0] not in searched:
        raise UserError(
            f"{key}: {entry.file} is a limit on {choices[0]}, which is not in search.models. "
            "Remove the curve, or set its `model` to one that is searched."
        )
    return choices[0]


def _holds_g(entry: CurveConfig, key: str, column: str) -> tuple[bool, str]:
    """Whether a dark photon's curve holds g = e epsilon, and on whose word."""
    if entry.coupling != "auto":
        return entry.coupling == "g", "as configured"
    if match := re.fullmatch(rf"(g|{_EPSILON})(?:bl?)?", column):
        return match[1] == "g", "as its header says"
    raise UserError(
        f"{key}: the header of {entry.file} does not say whether it holds epsilon or "
        "g = e epsilon, which differ by a factor of 3.3. Set `coupling: g` or `coupling: epsilon`."
    )


def load_curves(config: Config) -> list[Curve]:
    """Read `report.curves`. It is quick, so a run can check them before any job starts."""
    curves = []
    for index, entry in enumerate(config.report.curves):
        key, path = f"report.curves[{index}]", Path(entry.file).expanduser()
        mass, coupling = read_limit_curve(path)
        column = _column_name(path)
        model = _model(entry, key, column, config.search.models)
        factor, note = entry.scale, f"{path.name} is drawn as it stands"
        if MODELS[model].spin == 1:
            holds_g, source = _holds_g(entry, key, column)
            charge = config.conventions.elementary_charge
            factor /= charge if holds_g else 1.0
            note = f"{path.name} holds epsilon, {source}"
            if holds_g:
                note = f"{path.name} holds g, {source}, and is divided by e = {charge:.4f}"
        elif entry.coupling != "auto":
            raise UserError(f"{key}.coupling is for dark photons, not for {model}. Remove it.")
        if entry.scale != 1:
            note += f", then multiplied by {entry.scale:g}"
        curves.append(Curve(model, entry.label or path.stem, mass, factor * coupling, note + "."))
    return curves
