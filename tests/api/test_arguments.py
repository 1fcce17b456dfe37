"""The library and `ulbdm forecast` take what users give, or say what is wrong with it."""

import csv

import numpy as np
import pytest
from helpers_search import ASD, START

import ulbdm_core as ulbdm
from ulbdm_core.cli import main

NOISE = ASD * np.random.default_rng(0).standard_normal(64 * 200)


def series(first=0, stop=200, samples=NOISE):
    return ulbdm.Series(samples[64 * first : 64 * stop], START + first, 64)


def test_a_list_of_stretches_is_one_series_with_gaps():
    gappy = NOISE.copy()
    gappy[64 * 120 : 64 * 130] = np.nan
    whole, parts = (
        ulbdm.run_search({"H1": data}, "spin2", 20, 22)
        for data in (series(samples=gappy), [series(130), series(0, 50), series(50, 120)])
    )
    np.testing.assert_array_equal(whole.snr, parts.snr)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        ({"H1": NOISE}, {}, "must be a Series"),
        ({"H1": [series(0, 100), series(90)]}, {}, "overlap"),
        ({"H1": series(samples=0 * NOISE)}, {}, "no usable data"),
        ({"X9": series()}, {}, "geometry"),
        ({"H1": series()}, {"asd": {"L1": ASD}}, "`asd` names"),
        ({"H1": series()}, {"asd": -1.0}, "positive number"),
        ({"H1": series()}, {"asd": ([21, 30], [ASD, ASD])}, "covers 21 to 30"),
        ({"H1": series()}, {"confidnce": 0.9}, "confidnce"),
        ({"H1": series()}, {"confidence": 95}, "confidence"),
    ],
)
def test_mistakes(data, keywords, message):
    with pytest.raises(ulbdm.UserError, match=message):
        ulbdm.run_search(data, "spin2", 20, 22, **keywords)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ulbdm.standard_halo(v_vir=0),
        lambda: ulbdm.standard_halo(v_sun=232e3),
        lambda: ulbdm.Halo(0.4, [ulbdm.stream(0.5, (0, 0, 0), 10)]),
        lambda: ulbdm.Particles(1.0, np.ones((5, 2))),
        lambda: ulbdm.Particles(1.0, np.ones((5, 3)), np.ones((5, 3))),
    ],
)
def test_impossible_halos(make):
    with pytest.raises(ulbdm.UserError, match="halo"):
        make()


@pytest.mark.parametrize(
    ("change", "factor"),
    [
        ({"halo": ulbdm.standard_halo(density=0.1)}, 2),
        ({"conventions": ulbdm.Conventions(spin2_energy_factor=1)}, 2),
        ({"conventions": ulbdm.Conventions(spin2_reduced_planck_mass=False)}, np.sqrt(8 * np.pi)),
    ],
)
def test_conventions_scale_the_coupling(change, factor):
    usual, other = (
        ulbdm.forecast({"H1": ASD}, [(START, START + 1e4)], signal, 100, 101, points=2).sensitivity
        for signal in ("spin2", ulbdm.make_signal("spin2", ["H1"], **change))
    )
    np.testing.assert_allclose(other / usual, factor, rtol=1e-6)


def test_the_forecast_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "times.txt").write_text(f"{START} {START + 86400}\n")
    (tmp_path / "plan.yaml").write_text(
        "channels:\n  H1: {asd: 1e-23, segments: times.txt}\n  L1: {asd: 1e-23}\n"
        "search: {models: [spin2], fmin: 50, fmax: 200}\n"
    )
    with pytest.raises(SystemExit, match=r"channels.L1.*--days"):
        main(["forecast", "plan.yaml"])
    main(["forecast", "plan.yaml", "--days", "1", "--points", "3", "--csv", "reach.csv"])
    expected = ulbdm.forecast({"H1": ASD, "L1": ASD}, "times.txt", "spin2", 50, 200, points=3)
    with (tmp_path / "reach.csv").open() as file:
        limits = [float(row["expected_limit"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(limits, expected.expected_limit, rtol=1e-5)
    assert f"{limits[1]:.4g}" in capsys.readouterr().out
