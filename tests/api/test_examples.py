"""The examples run as written, and the manual keeps up with the code."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib
import pytest
from helpers_search import run_jobs

import ulbdm_core as ulbdm
from ulbdm_core import dense

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_search_arrays(example, tmp_path):
    assert re.fullmatch(r"100\.0200 Hz, SNR \d+\.\d: survived\n", example("search_arrays.py"))
    assert (tmp_path / "limits.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_search_gwpy_and_plot_results(example, real_data, tmp_path):
    pytest.importorskip("gwpy")
    files = sorted((real_data / "strain").glob("*_4_V2-*.hdf5"))
    channels = {name: {"files": str(file)} for name, file in zip(("H1", "L1"), files, strict=True)}
    results = run_jobs(tmp_path / "out", channels, fmin=130, fmax=170)
    limits = sorted(results.upper_limit[results.flags == 0])
    assert example("search_gwpy.py", *files).endswith(f" {limits[len(limits) // 2]:.2g}\n")
    assert example("plot_results.py", "out/dark_photon_b").endswith(f" {limits[0]:.2g}\n")


def test_forecast_reach(example):
    standard, stream = (line.split()[1:] for line in example("forecast_reach.py").splitlines())
    assert len(standard) == 5
    assert all(float(a) < float(b) < 1e-21 for a, b in zip(stream, standard, strict=True))


def test_dense_form(example, reference_values):
    (case,) = (each for each in reference_values["cases"] if each["channels"] == ["K1:MICH"])
    sensitivity, exact, drawn = (
        float(line.split()[-1]) for line in example("dense_form.py").splitlines()
    )
    assert sensitivity == pytest.approx(case["sensitivity"], rel=0.01, abs=0)
    assert exact == pytest.approx(case["threshold_at_1e_4"], rel=0.01)
    # 100 draws in the tail fix its probability to 10 %, and the threshold to 0.05.
    assert drawn == pytest.approx(exact, abs=0.2)


def test_the_configuration_page_is_the_schemas():
    page = runpy.run_path(str(ROOT / "docs" / "configuration.py"))["page"]()
    assert (ROOT / "docs" / "configuration.md").read_text() == page, "python docs/configuration.py"
    assert not re.search(r"(?m)\|  \|$", page), "a key has no description"


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "library.md").read_text()
    for module in (ulbdm, dense):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert re.search(rf"`{name}\b", page), name


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("config/*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
