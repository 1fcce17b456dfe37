"""Installing into a clean environment, with no extras, and running in another folder."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers_workflow import ROOT, TIME_OUT

pytestmark = [pytest.mark.slow, pytest.mark.install]


def run(*command, cwd, status=0):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=TIME_OUT
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def built_wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=folder)
    (wheel,) = folder.glob("ulbdm-*.whl")
    assert "ulbdm_core/share/slurm/config.yaml" in zipfile.ZipFile(wheel).namelist()
    return wheel


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, pytest.param(git_url, marks=pytest.mark.campaign)])
def test_every_command_works(tmp_path, source):
    environment, work = tmp_path / "env", tmp_path / "my work"
    work.mkdir()
    run(sys.executable, "-m", "venv", "--without-pip", environment, cwd=tmp_path)
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin" / "python"]
    run(*pip, "install", "--no-compile", source(tmp_path), cwd=tmp_path)

    ulbdm = environment / "bin" / "ulbdm"
    run(ulbdm, "init", cwd=work)
    assert "1 candidate survived at 100." in run(ulbdm, "run", "config.yaml", cwd=work)
    assert (work / "results" / "search" / "report.html").stat().st_size > 1e4
    text = run(ulbdm, "run", "config.yaml", "--profile", "slurm", "--dry-run", cwd=work)
    assert "site-packages/ulbdm_core/share/slurm" in text
    mpi = "--config", "compute={backend: mpi}"
    assert "pip install mpi4py" in run(ulbdm, "run", "config.yaml", *mpi, cwd=work, status=1)
    every_other_command(environment / "bin", work)


def every_other_command(programs, work):
    """Those of docs/publishing.md as they stand, but on the starter's results."""
    page = (ROOT / "docs" / "publishing.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    script = script.replace("results/demo", "results/search").replace(" 80.3 ", " 100.3 ")
    script += "ulbdm plan config.yaml; ulbdm status config.yaml\n"
    script += "ulbdm forecast reach.yaml --days 1 --points 2 --figure paper/reach.png\n"
    reach = "channels: {H1: {asd: 1e-23}}\nsearch: {models: spin2, fmin: 20 Hz, fmax: 1 peV}"
    (work / "reach.yaml").write_text(reach)
    shutil.copytree(work / "results/search", work / "results/other")
    path = f"PATH={programs}:{os.environ['PATH']}"
    assert "cannot be read" not in run("env", path, "sh", "-ec", script, cwd=work)
    named = re.findall(r"(?m)(?:paper/|^\| `)([\w.]+\.(?:pdf|tex|bib|gz))", page)
    assert {*named, "hepdata", "reach.png"} == {p.name for p in work.glob("paper/[!.]*")}
