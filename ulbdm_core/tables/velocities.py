"""A halo given as a file of particles: velocities, and polarisations if wanted."""

from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.tables.table import Table, read_table

_LAYOUT = (
    "`vx vy vz` in km/s, then nothing, a polarisation vector (`x y z`) or a tensor "
    "(`xx xy xz yy yz zz`, or all nine by rows)"
)
_MAX_SPEED = 1e4  # km/s
# Printed digits leave a tensor slightly asymmetric or with a slight trace; more is a mistake.
_ROUNDING = 0.02


def read_velocities(path: Path | str) -> tuple[Array, Array | None]:
    """Velocities (n, 3) in km/s, and polarisations: None, (n, 3) or (n, 3, 3).

    Polarisations come back with unit norm, and tensors exactly symmetric and traceless.
    """
    table = read_table(path, 3, _LAYOUT)
    table.require_first(r"^v_?x", "velocity's x component")
    numbers = table.numbers()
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


def _traceless(table: Table, tensors: Array) -> Array:
    clean = (tensors + tensors.transpose(0, 2, 1)) / 2
    clean -= np.trace(clean, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    table.require(
        np.linalg.norm(clean - tensors, axis=(1, 2)) < _ROUNDING,
        "a spin-2 polarisation must be symmetric and traceless.",
    )
    return np.asarray(clean / np.linalg.norm(clean, axis=(1, 2), keepdims=True))
