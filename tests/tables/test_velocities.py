"""Files of halo particles."""

import numpy as np
import pytest

from ulbdm_core.errors import UserError
from ulbdm_core.tables.velocities import read_velocities

TENSOR = np.array([[1, 2, 3], [2, 4, 5], [3, 5, -5]]) / np.sqrt(118)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("", None),
        ("0 3 4", [0, 0.6, 0.8]),
        ("1 2 3 4 5 -5", TENSOR),
        ("1 2 3 2 4 5 3 5 -5", TENSOR),
    ],
)
def test_polarisations_come_with_unit_norm(tmp_path, columns, expected):
    (path := tmp_path / "halo").write_text(f"VX VY VZ\n10 -220 5 {columns}\n")
    velocities, polarisations = read_velocities(path)
    assert velocities.tolist() == [[10, -220, 5]]
    if expected is None:
        assert polarisations is None
    else:
        np.testing.assert_allclose(polarisations, [expected], atol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 220e3 0", "not m/s"),
        ("0 7e-4 0", "units of c"),
        ("0 220 0 1", "4 numbers"),
        ("0 220 0 0 0 0", "is zero"),
        ("0 220 0 1 0 0 1 0 1", "traceless"),
        ("0 220 0 0 1 0 0 0 0 0 0 0", "symmetric"),
    ],
)
def test_mistakes(tmp_path, text, message):
    (path := tmp_path / "halo").write_text(text)
    with pytest.raises(UserError, match=message):
        read_velocities(path)
