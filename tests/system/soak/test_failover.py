"""Two aggregators on machines of their own, through many faults."""

import pytest
from database import Database
from failover import Pair, run_through_faults
from wire import Wire


@pytest.fixture
def wires(fleet):
    with Wire(fleet, 1) as one, Wire(fleet, 2) as other:
        yield one, other


@pytest.fixture
def host_of_database(wires):
    return ",".join(["127.0.0.1", *(wire.near for wire in wires)])


def test_thirty_faults_do_not_change_a_queues_models(parts, fleet, wires, database):
    def partition(n):
        wires[n].shape("pfifo limit 0")
        yield
        wires[n].shape("pfifo limit 1000")

    urls = [Database.url_at(database.port, wire.near) for wire in wires]
    machines = [(wire.far, wire.there) for wire in wires]
    pair = Pair(fleet, urls, machines, insecure=True, max_jobs=2)
    takeovers = run_through_faults(pair, database, partition, 30)
    print(f"\n{len(takeovers)} takeovers, after {min(takeovers):.1f} to {max(takeovers):.1f} s")
