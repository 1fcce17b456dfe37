"""What must be made again after each kind of change, and what is tidied away."""

import os
import shutil
from pathlib import Path

import h5py
import pytest
from helpers_workflow import MODEL, Folder

from ulbdm_core.errors import UserError
from ulbdm_core.workflow import planning
from ulbdm_core.workflow.leftovers import remove_leftovers
from ulbdm_core.workflow.planning import plan_run
from ulbdm_core.workflow.receipts import write_receipt
from ulbdm_core.workflow.survey import DAMAGED, MISSING, receipt_path, report_origin, survey

REPORT = {"report"}
RESULTS = REPORT | {"search"}
BANDS = RESULTS | {"band_00000", "band_00001"}
FIRST_CHANNEL = BANDS | {"index", "chunk_00000"}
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
    channels = {
        "H1": {"files": str(path / "H1_*.hdf5")} | {k: str(path / v) for k, v in sides.items()},
        "L1": {"files": str(path / "L1_*.hdf5")},
    }
    report = {"curves": [{"file": str(path / "curve.txt"), "coupling": "epsilon", "model": MODEL}]}
    settings = serial.settings | {"channels": channels, "report": report, "simulation": None}
    folder = Folder(path, settings).compute()
    config, page = folder.config, folder.output / "report.html"
    page.write_text("A page")
    origin = report_origin(config, plan_run(config))
    write_receipt(receipt_path(config.output, "report"), origin, folder.output, [page])
    shutil.copytree(path, path.with_name(f"{path.name}-kept"))
    return folder


@pytest.fixture
def finished(original):
    """That search, put back as it was afterwards."""
    yield Folder(original.path, original.settings)
    shutil.rmtree(original.path)
    shutil.copytree(original.path.with_name(f"{original.path.name}-kept"), original.path)


def to_make(folder):
    config = folder.config
    return {path.stem: fault for path, fault in survey(config, plan_run(config)).items()}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, set()),
        ({"compute": {"backend": "mpi", "workers": 7, "partition": "long"}}, set()),
        ({"limits": {"max_worker_gb": 20}}, set()),
        ({"report": {"title": "Another"}}, REPORT),
        ({"search": {"models": [MODEL, "spin2"]}}, BANDS),
        ({"search": {"confidence": 0.9}}, BANDS),
        ({"halo": {"density": 0.3}}, BANDS),
        ({"conditioning": {"taper": 2}}, FIRST_CHANNEL | {"chunk_00001"}),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_changed_settings(finished, change, expected):
    finished.edit(**change)
    assert set(to_make(finished)) == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("curve.txt", "1e-22", "2e-22", REPORT),
        ("noise.txt", "1e-23", "2e-23", BANDS),
        ("lines.txt", "45.1", "45.2", BANDS),
        ("times.txt", "6600", "6595", FIRST_CHANNEL),
    ],
)
def test_changed_side_file(finished, monkeypatch, name, old, new, expected):
    monkeypatch.setattr(planning, "WORTH_KEEPING", 0)
    assert not to_make(finished)
    (finished.path / name).write_text(SIDE_FILES[name].replace(old, new))
    assert set(to_make(finished)) == expected


def test_changed_added_and_removed_strain(finished, monkeypatch):
    monkeypatch.setattr(planning, "WORTH_KEEPING", 0)
    assert not to_make(finished)
    added = Path(shutil.copy(finished.path / "L1_a.hdf5", finished.path / "L1_b.hdf5"))
    with h5py.File(added, "r+") as file:
        next(iter(file.values())).attrs["x0"] += 600
    assert set(to_make(finished)) >= BANDS | {"index", "chunk_00001"}
    added.unlink()
    assert not to_make(finished)
    os.utime(finished.path / "H1_a.hdf5")
    assert set(to_make(finished)) == FIRST_CHANNEL


def test_a_kept_inventory_saves_the_scan(finished, monkeypatch):
    monkeypatch.setattr(planning, "WORTH_KEEPING", 0)
    plan = plan_run(finished.config)
    monkeypatch.delattr(planning, "take_inventory")
    assert plan_run(finished.config).bands == plan.bands


def test_the_dates_of_results_do_not_matter(finished):
    for age, path in enumerate(sorted(finished.output.rglob("*"))):
        os.utime(path, (age, age))
    assert not to_make(finished)


def test_chunks_count_only_while_a_band_needs_them(finished):
    (finished.output / "store" / "chunk_00000.h5").unlink()
    assert not to_make(finished)
    finished.band(1).unlink()
    assert set(to_make(finished)) == FIRST_CHANNEL - {"band_00000"}
    assert to_make(finished)["band_00001"] == MISSING


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_truncated_files(finished, share):
    for path in (finished.band(0), *finished.output.glob("store/*")):
        os.truncate(path, int(share * path.stat().st_size))
    damaged = {name for name, fault in to_make(finished).items() if fault == DAMAGED}
    assert damaged == {"band_00000", "index", "chunk_00000", "chunk_00001"}


def test_a_lost_table_is_gathered_again(finished):
    (finished.output / MODEL / "candidates.csv").unlink()
    assert set(to_make(finished)) == RESULTS


def test_a_newer_format_is_not_overwritten(finished):
    with h5py.File(finished.band(0), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(UserError, match="Upgrade ulbdm"):
        to_make(finished)


def test_leftovers_go_and_the_users_files_stay(finished):
    out = finished.output
    users = [out / "bands" / "band_7.h5", out / "notes.part", out / "b" / ".x.0123abcd.part"]
    parts = [out / "bands" / ".band_00000.h5.0123abcd.part", out / ".report.html.0123abcd.part"]
    for path in users + parts:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    finished.edit(search={"models": ["spin2"], "band_width": 40}, report={"curves": []})
    remove_leftovers(finished.config, plan_run(finished.config), [])
    gone = [*parts, finished.band(1), out / MODEL, out / "report.html"]
    assert [path for path in users + gone if path.exists()] == users


def test_simulated_data_are_made_once_for_all_runs_that_share_them(tmp_path, serial):
    files = {name: {"files": str(tmp_path / f"{name}.hdf5")} for name in ("H1", "L1")}
    folder = Folder(tmp_path, serial.settings | {"channels": files})
    first = plan_run(folder.config).store_origin
    folder.edit(output="other", search={"confidence": 0.9})
    assert plan_run(folder.config).store_origin == first
    folder.edit(simulation={"seed": 5})
    assert plan_run(folder.config).store_origin != first
