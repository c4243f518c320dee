import os
import sys

import numpy as np
import pytest
from database import PASSWORD, Database, installation
from harness import BUILD, ROOT, Fleet, blobs, niti

sys.path[:0] = [str(BUILD / "python"), str(ROOT)]
# Without this, scikit-learn skips one of its checks.
os.environ["SCIPY_ARRAY_API"] = "1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own, with no settings from outside."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("NITI_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home-state"))
    return tmp_path


@pytest.fixture
def data(folder):
    (folder / "blobs").mkdir()
    np.savez("blobs/train.npz", **blobs(800, 1))
    np.savez("blobs/test.npz", **blobs(400, 2))
    return "blobs"


@pytest.fixture
def parts(data):
    niti("partition", data=data, parts=4, out="parts")


@pytest.fixture
def fleet(folder):
    started = Fleet()
    yield started
    started.close()


@pytest.fixture(scope="session")
def postgresql():
    with installation() as home:
        yield home


@pytest.fixture
def host_of_database():
    return "127.0.0.1"


@pytest.fixture
def database(fleet, postgresql, host_of_database, monkeypatch):
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    server = Database(fleet, postgresql, host_of_database)
    yield server
    server.close()
    assert not [process for process in fleet.processes if PASSWORD in process.log]
