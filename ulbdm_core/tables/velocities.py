"""A halo given as a file of particles: velocities, and polarisations if wanted."""

import re
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.physics.units import KM_PER_S
from ulbdm_core.tables.table import Table, read_table
from ulbdm_core.tables.units import as_titled, unit_size

_LAYOUT = (
    "`vx vy vz` in km/s, then nothing, a polarisation vector (`x y z`) or a tensor "
    "(`xx xy xz yy yz zz`, or all nine by rows)"
)
_VELOCITY = {
    f"v{axis}": rf"^(v(el[a-z]*)?[_ ]?{axis}|{galactic})(?![a-z]|_[a-z](?!m))"
    for axis, galactic in zip("xyz", "uvw", strict=True)
}
_POLARISATIONS = ("x y z", "xx xy xz yy yz zz", "xx xy xz yx yy yz zx zy zz")
_UNUSED = r"(?i)^(|id|index)$|^pos|(?<![a-z])[km]?pc(?![a-z])"
_MAX_SPEED = 1e4  # km/s
# Printed digits leave a tensor slightly asymmetric or with a slight trace; more is a mistake.
_ROUNDING = 0.02


def read_velocities(path: Path | str) -> tuple[Array, Array | None]:
    """Velocities (n, 3) in km/s, and polarisations: None, (n, 3) or (n, 3, 3).

    Polarisations come back with unit norm, and tensors exactly symmetric and traceless.
    """
    table = read_table(path, 3, _LAYOUT)
    numbers = _in_order(table, table.numbers())
    if numbers.shape[1] not in (3, 6, 9, 12):
        raise table.error(
            table.rows[0], f"it has {numbers.shape[1]} numbers. Each row should hold {_LAYOUT}."
        )
    velocities, polarisations = numbers[:, :3], numbers[:, 3:]
    speeds = np.linalg.norm(velocities, axis=1)
    table.require(speeds < _MAX_SPEED, "the speed is too high for a halo. Give km/s, not m/s.")
    if speeds.max() < 1:
        raise table.error(table.rows[0], "every speed is below 1. Give km/s, not units of c.")
    if not polarisations.size:
        return velocities, None
    if polarisations.shape[1] == 6:
        polarisations = polarisations[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]]
    norms = np.linalg.norm(polarisations, axis=1, keepdims=True)
    table.require(norms[:, 0] > 0, "the polarisation is zero. Give it a direction.")
    unit = polarisations / norms
    return velocities, unit if unit.shape[1] == 3 else _traceless(table, unit.reshape(-1, 3, 3))


def _in_order(table: Table, numbers: Array) -> Array:
    """Velocities in km/s and then polarisations, wherever the header has them."""
    titles = table.titles(_VELOCITY["vz"])[: numbers.shape[1]] or [""] * 3
    found = table.find(titles, _VELOCITY) if any(titles) else {"vx": 0, "vy": 1, "vz": 2}
    if len(found) < 3:
        raise UserError(f"{table.path} has the columns {', '.join(titles)}. Give vx, vy and vz.")
    # A unit that is written once holds for all three.
    words = " ".join(titles[index] for index in found.values())
    columns = []
    for index in found.values():
        size = unit_size(
            f"{titles[index]} {words}", table.heading, "velocit[a-z]+", "m[/_ ]s", table.path
        )
        factor = 1 / KM_PER_S if re.search(r"[(\[/]c\b", words) else (size or 1e3) / 1e3
        columns.append(factor * as_titled(numbers[:, index], titles[index], table.path))
    rest = [index for index in range(numbers.shape[1]) if index not in found.values()]
    if any(titles):
        rest = [index for index in rest if not re.search(_UNUSED, titles[index])]
        named = {re.sub(r".*?([xyz]*)$", r"\1", titles[i].lower(), count=1): i for i in rest}
        for axes in map(str.split, _POLARISATIONS):
            if sorted(named) == sorted(axes) and len(rest) == len(axes):
                rest = [named[axis] for axis in axes]
        leads = rest and titles[rest[0]].lower() == "x" and rest[0] < found["vx"]
        if leads and np.abs(np.linalg.norm(numbers[:, rest], axis=1) - 1).max() > _ROUNDING:
            raise UserError(
                f"{table.path}: x, y and z may be positions or polarisations. Head them as in "
                "`x [kpc]` or as in `pol_x`."
            )
    return np.column_stack([*columns, numbers[:, rest]])


def _traceless(table: Table, tensors: Array) -> Array:
    clean = (tensors + tensors.transpose(0, 2, 1)) / 2
    clean -= np.trace(clean, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    table.require(
        np.linalg.norm(clean - tensors, axis=(1, 2)) < _ROUNDING,
        "a spin-2 polarisation must be symmetric and traceless.",
    )
    return np.asarray(clean / np.linalg.norm(clean, axis=(1, 2), keepdims=True))
