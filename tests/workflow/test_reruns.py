"""What Snakemake makes again after each kind of change, and that no result is lost on the way."""

import os
import re
import shutil

import h5py
import numpy as np
import pytest
from helpers_workflow import MODEL, Folder

from ulbdm_core import load_results
from ulbdm_core.bands.planning import make_plan
from ulbdm_core.progress.products import Products

pytestmark = pytest.mark.slow

REPORT = {"write_report": 1}
RESULTS = REPORT | {"gather_bands": 1}
BANDS = RESULTS | {"begin_search": 1, "index_store": 1, "search_band": 2}
EVERYTHING = BANDS | {"create_store": 1, "condition": 2}
SIDE_FILES = {
    "noise.txt": "10 1e-23\n120 1e-23\n",
    "lines.txt": "45.0, 45.1, a resonance\n",
    "times.txt": "1238166018 1238166600\n",
    "curve.txt": "1e-13 1e-22\n1e-12 1e-22\n",
}


@pytest.fixture(scope="module")
def original(serial, tmp_path_factory):
    """A finished search of strain that is given, with side files."""
    path = tmp_path_factory.mktemp("original")
    for name, text in SIDE_FILES.items():
        (path / name).write_text(text)
    for name in ("H1", "L1"):
        shutil.copy(serial.path / f"{name}.hdf5", path / f"{name}_a.hdf5")
    sides = {"asd": "noise.txt", "lines": "lines.txt", "segments": "times.txt"}
    channels = {"H1": {"files": "H1_*.hdf5"} | sides, "L1": {"files": "L1_*.hdf5"}}
    report = {"curves": [{"file": "curve.txt", "coupling": "epsilon", "model": MODEL}], "panels": 0}
    folder = Folder(path, serial.settings | {"channels": channels, "report": report})
    folder.edit(simulation=None, search={"fmin": 48, "fmax": 52, "band_width": 2})
    folder.run(folder.ulbdm("run", "--cores=1"))
    shutil.copytree(path, path.with_name(f"{path.name}-kept"))
    return folder


@pytest.fixture
def finished(original, monkeypatch):
    """That search, put back as it was afterwards."""
    monkeypatch.chdir(original.path)
    yield Folder(original.path, original.settings)
    shutil.rmtree(original.path)
    shutil.copytree(original.path.with_name(f"{original.path.name}-kept"), original.path)


def origins(folder):
    config = folder.config
    plan = make_plan(config)
    names = {stage: path.name for stage, path in Products(config, plan).settings.items()}
    return names | {chunk.channel.channel: chunk.name for chunk in plan.store.chunks}


SEARCH = {"search", "injections", "report"}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"compute": {"backend": "mpi", "workers": 7, "partition": "long"}}, set()),
        ({"limits": {"max_worker_gb": 20}, "time": {"start": "2019-01-01"}}, set()),
        ({"report": {"title": "Another"}}, {"report"}),
        ({"injections": {"seed": 1}}, {"injections", "report"}),
        ({"search": {"models": [MODEL, "spin2"]}}, SEARCH),
        ({"search": {"confidence": 0.9}}, SEARCH),
        ({"search": {"fmin": 49}}, SEARCH),
        ({"halo": {"density": 0.3}}, SEARCH),
        ({"time": {"end": 1238166400}}, SEARCH),
        ({"search": {"fmin": 47}}, SEARCH | {"H1", "L1"}),
        ({"conditioning": {"taper": 2}}, SEARCH | {"H1", "L1"}),
        (("curve.txt", "1e-22", "2e-22"), {"report"}),
        (("noise.txt", "1e-23", "2e-23"), SEARCH),
        (("lines.txt", "45.1", "45.2"), SEARCH),
        (("times.txt", "6600", "6595"), SEARCH | {"H1"}),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_the_names_that_a_change_alters(finished, change, expected):
    before = origins(finished)
    if isinstance(change, dict):
        finished.edit(**change)
    else:
        (finished.path / change[0]).write_text(SIDE_FILES[change[0]].replace(*change[1:]))
    assert {key for key, name in origins(finished).items() if name != before[key]} == expected


def test_snakemakes_options_mean_what_they_always_do(finished):
    dates = finished.dates("**/*.*")
    assert finished.jobs() == {}
    assert finished.jobs("--forceall") == EVERYTHING
    assert finished.jobs("--forcerun", "gather_bands") == RESULTS
    assert finished.jobs("--forcerun", "out/bands/band_00001.h5") == RESULTS | {"search_band": 1}
    conditioned = RESULTS | {"condition": 2, "index_store": 1, "search_band": 2}
    assert finished.jobs("--forcerun", "condition") == conditioned
    rows = [
        line for line in finished.run(finished.snakemake("--summary")).split("\n") if "\t" in line
    ]
    assert len(rows) > 12 and all(row.endswith("\tok\tno update") for row in rows[1:])
    finished.edit(search={"confidence": 0.9})
    assert "update pending" in finished.run(finished.snakemake("--summary"))
    assert finished.jobs("--", f"out/{MODEL}/search.h5").keys() == BANDS.keys() - REPORT.keys()
    shutil.rmtree(finished.path / ".snakemake")  # what Snakemake noted of the earlier run
    assert finished.jobs() == BANDS
    assert finished.jobs("--until", "search_band").keys() == BANDS.keys() - RESULTS.keys()
    assert finished.dates("**/*.*") == dates


def test_the_workflow_passes_snakemakes_lint(finished):
    titles = set(
        re.findall(r"(?m)^ +\* (.*):$", finished.run(finished.snakemake("--lint=text"), 1))
    )
    # Jobs run in the controller's own environment.
    assert titles == {"Specify a conda environment or container for each rule."}


def test_copying_the_output_searches_nothing_again(finished):
    paths = sorted(finished.output.rglob("*"), key=lambda path: "band" not in path.name)
    for age, path in enumerate(paths):
        os.utime(path, (age, age))
    assert "search_band" not in finished.jobs()


def test_other_settings_leave_the_earlier_results_on_disk(finished):
    snr = load_results(finished.output / MODEL).snr
    (finished.output / MODEL / "notes.txt").write_text("mine")
    finished.edit(search={"models": ["spin2"]}, report={"curves": []})
    assert "Out of date: out/dark_photon_b (search.models was" in finished.status()
    text = finished.run(finished.ulbdm("run", "--no-hooks"))
    (folder,) = finished.output.glob("superseded/*")
    np.testing.assert_array_equal(load_results(folder / MODEL).snr, snr)
    assert (folder / MODEL / "notes.txt").exists() and (folder / "report.html").exists()
    assert len(list(folder.glob("bands/*.h5"))) == 2
    assert load_results(finished.output / "spin2").model == "spin2"
    assert not (finished.output / MODEL).exists()
    for said in (text, finished.status(), (finished.output / "report.html").read_text()):
        assert folder.name in said and "dark_photon_b (search.models was" in said


def test_a_wider_band_sets_the_searchs_own_store_aside(finished):
    finished.edit(search={"fmax": 54})
    finished.run(finished.snakemake("--cores=2", "--no-hooks", "--until=gather_bands"))
    assert load_results(finished.output / MODEL).frequency[-1] == pytest.approx(54, abs=1e-3)
    assert len(list(finished.output.glob("superseded/*/store/chunk_*.h5"))) == 2
    assert len(list(finished.output.glob("store/chunk_*.h5"))) == 2


def test_deleted_chunks_are_made_again_only_when_needed(finished):
    snr = load_results(finished.output / MODEL).snr
    for path in finished.output.glob("store/chunk_*.h5"):
        path.unlink()
    assert finished.jobs() == {}
    assert "The run is finished" in finished.status()
    assert finished.jobs("--forcerun", "search_band")["condition"] == 2
    finished.run(finished.ulbdm("run", "--forceall"))
    np.testing.assert_array_equal(load_results(finished.output / MODEL).snr, snr)
    assert not (finished.output / "superseded").exists()


def test_without_strain_a_finished_search_stays_finished(finished):
    (finished.path / "H1_a.hdf5").unlink()
    assert finished.jobs() == {}
    assert finished.jobs("--forceall") == EVERYTHING | {"condition": 1}
    next(finished.output.glob("store/chunk_H1*.h5")).unlink()
    assert finished.jobs() == {}
    assert "search_band" not in finished.jobs("--forceall")
    dates = finished.dates("**/*.*")
    finished.edit(search={"confidence": 0.9})
    assert "its strain is not at hand" in finished.run(finished.ulbdm("run"), status=1)
    assert finished.dates("**/*.*") == dates


def test_truncated_files_and_lost_tables_are_made_again(finished):
    (finished.output / MODEL / "candidates.csv").unlink()
    assert finished.jobs() == RESULTS
    for path in (finished.band(0), *finished.output.glob("store/chunk_H1*.h5")):
        os.truncate(path, path.stat().st_size // 2)
    assert finished.jobs() == RESULTS | {"condition": 1, "index_store": 1, "search_band": 1}


def test_a_newer_format_is_not_overwritten(finished):
    with h5py.File(finished.band(0), "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade ulbdm" in finished.run(finished.ulbdm("run"), status=1)
    assert finished.band(0).exists()


def test_simulated_data_are_made_once_for_all_runs_that_share_them(tmp_path, serial):
    files = {name: {"files": str(tmp_path / f"{name}.hdf5")} for name in ("H1", "L1")}
    folder = Folder(tmp_path, serial.settings | {"channels": files})
    first = make_plan(folder.config).store.origin
    folder.edit(output="other", search={"confidence": 0.9})
    assert make_plan(folder.config).store.origin == first
    folder.edit(simulation={"seed": 5})
    assert make_plan(folder.config).store.origin != first
