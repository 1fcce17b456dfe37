"""The graph of a large search."""

import subprocess
import sys

import pytest
from helpers_workflow import ROOT, TIME_OUT

pytestmark = [pytest.mark.cluster, pytest.mark.slow]


def test_500_chunks_and_2000_bands():
    command = [sys.executable, ROOT / "benchmarks" / "dry_run.py"]
    text = subprocess.check_output(command, text=True, timeout=TIME_OUT)
    assert "500 time chunks and 2000 bands" in text
