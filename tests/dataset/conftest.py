import pytest
from distributed import Client, LocalCluster

from covey.io import chunks


@pytest.fixture(scope="module")
def client():
    ports = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(host="127.0.0.1", n_workers=2, threads_per_worker=1, silence_logs=50, **ports) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 8_000)
