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
        ("x y z vx vy vz\n8 0 0 0 220 0", "positions or polarisations"),
        ("v_r v_phi v_z\n0 220 0", "Give vx, vy and vz"),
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


@pytest.mark.parametrize(
    ("text", "polarisation"),
    [
        ("vz vx vy\n5 10 -220", None),
        ("vx [m/s],vy [m/s],vz [m/s]\n10e3,-220e3,5e3", None),
        ("# vx vy vz (cm/s)\n10e5 -220e5 5e5", None),
        ("x [kpc],y [kpc],z [kpc],v_x,v_y,v_z\n8,0,0,10,-220,5", None),
        ("pol_z pol_y pol_x vx vy vz\n4 3 0 10 -220 5", [0, 0.6, 0.8]),
        ("vx vy vz xx yy zz xy xz yz\n10 -220 5 1 4 -5 2 3 5", TENSOR),
    ],
)
def test_the_header_gives_units_and_order(tmp_path, text, polarisation):
    (path := tmp_path / "halo").write_text(text)
    velocities, found = read_velocities(path)
    np.testing.assert_allclose(velocities, [[10, -220, 5]], 1e-12)
    assert found is None if polarisation is None else np.abs(found - polarisation).max() < 1e-15
