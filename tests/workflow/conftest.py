"""One small search, computed once, for the tests to copy from."""

import pytest
from helpers_workflow import Folder, small_search


@pytest.fixture(scope="session")
def serial(tmp_path_factory):
    """The undisturbed serial search, without its report."""
    path = tmp_path_factory.mktemp("serial")
    return Folder(path, small_search(path)).compute()


@pytest.fixture
def folder(serial, tmp_path):
    """The same search, not yet begun."""
    return Folder(tmp_path, serial.settings)
