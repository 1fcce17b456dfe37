"""Published limits: their units, the order of their columns, and their breaks."""

import numpy as np
import pytest

from ulbdm_core.errors import UserError
from ulbdm_core.tables.limits import read_limit_curve

H = 4.135667696e-15  # eV s


def branches(tmp_path, text):
    (path := tmp_path / "limit").write_text(text, "utf-8")
    return [branch.tolist() for branch in read_limit_curve(path).branches]


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("ScalarPhoton_GEO600", np.s_[1:-1]),
        ("VectorB-L_EotwashEP", np.s_[::-1]),
        ("VectorB-L_MICROSCOPE", np.s_[:]),
    ],
)
def test_real_limits(real_data, name, kept):
    path = real_data / "limits" / f"{name}.txt"
    (rows,) = read_limit_curve(path).branches
    assert np.all(np.diff(rows[:, 0]) >= 0)
    assert sorted(rows.tolist()) == sorted(np.loadtxt(path)[kept].tolist())


@pytest.mark.parametrize("top", ["1e0", "1e30", "1e-5"])
def test_rows_that_close_a_polygon_are_dropped(tmp_path, top):
    text = f"# mass [eV] g\n2 {top}\n2 1e-21\n1 1e-22\n1 {top}"
    assert branches(tmp_path, text) == [[[1, 1e-22], [2, 1e-21]]]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "1e-12 1e-22"),
        ("# mass [GeV]  g_B", "1e-21 1e-22"),
        ("# m_A (peV) epsilon", "1 1e-22"),
        ("mass_neV,limit", "1e-3,1e-22"),
        ("# mass [µeV] photon coupling [GeV^-1]", "1e-6 1e-22"),
        ("# mass [meV] g", "1e-9 1e-22"),
        ("# mass [eV/c^2] g", "1e-12 1e-22"),
        ("# mass [10^-13 eV]  g [1e-22]", "10 1"),
        ("# All masses are in feV, as in the paper", "1000 1e-22"),
        ("# frequency [Hz]  g_B\n# from figure 3 of the paper", f"{1e-12 / H} 1e-22"),
        ("f (kHz);g", f"{1e-15 / H};1e-22"),
        ("# g_B  mass [eV]", "1e-22 1e-12"),
        ("frequency,mass,expected,observed", "241.8,1e-12,3e-22,1e-22"),
        ("# log10(m/eV) log10(g)", "-12 -22"),
    ],
)
def test_the_header_gives_units_and_order(tmp_path, header, row):
    np.testing.assert_allclose(branches(tmp_path, f"{header}\n{row}"), [[[1e-12, 1e-22]]], 1e-9)


@pytest.mark.parametrize(
    "gap", ["2 1e30\n50 1e30", "2 1\n50 1", "2 1e-5\n50 1e-5", "nan nan", "9 inf", ""]
)
def test_a_break_is_kept(tmp_path, gap):
    text = f"# mass [eV] g\n1 1e-22\n2 2e-22\n{gap}\n50 3e-22\n60 4e-22"
    assert branches(tmp_path, text) == [[[1, 1e-22], [2, 2e-22]], [[50, 3e-22], [60, 4e-22]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 1e-22\n2000 1e-22", "do not seem to be in eV"),
        ("# mass [kg] g\n1e-48 1e-22", "do not seem to be in eV"),
        ("# mass [mev] g\n1e-9 1e-22", "milli or mega"),
        ("-12 -22", "logarithm"),
    ],
)
def test_mistakes(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        branches(tmp_path, text)
