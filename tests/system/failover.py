"""Two aggregators on one database, and a queue that runs through their faults."""

import itertools
import random
import re
import signal
import time

from harness import NITI, SETTLED, eventually, free_port, niti, result, undisturbed, words

JOB = {"rounds": 100} | SETTLED
# Notes every write of a job's state, and whether its writer then had the lease.
WITNESS = """
CREATE TABLE witness (had_lease boolean);
CREATE FUNCTION witness() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  INSERT INTO witness SELECT holder = current_setting('application_name') FROM niti_lease;
  RETURN NULL;
END $$;
CREATE TRIGGER witness AFTER DELETE ON niti_parts EXECUTE FUNCTION witness();
"""


class Pair:
    """Each of the `machines` is an aggregator's host, and the words that run a command there."""

    def __init__(self, fleet, urls, machines=(("127.0.0.1", []),) * 2, **flags):
        self.fleet, self.urls, self.machines, self.flags = fleet, urls, machines, flags
        self.addresses = [f"{host}:{free_port()}" for host, _ in machines]
        self.both = ",".join(self.addresses)
        self.processes = [None, None]
        self.start(0).says("listening on")
        self.start(1)

    def start(self, n):
        line = words(
            "aggregator",
            store=self.urls[n],
            state=f"state-{n}",
            listen=self.addresses[n],
            http="127.0.0.1:0",
            test="parts/test.npz",
            keep_serving=True,
            min_workers=4,
            threads=1,
            json=True,
            **self.flags,
        )
        self.processes[n] = self.fleet.start(*self.machines[n][1], NITI, *line)
        return self.processes[n]

    def is_active(self, n):
        return re.findall("listening on|has lost the lease", self.processes[n].log)[-1:] == [
            "listening on"
        ]

    def settles(self):
        """The number of the active one, once it is the only one."""
        eventually(lambda: self.is_active(0) != self.is_active(1), "one active aggregator")
        return int(self.is_active(1))


def run_through_faults(pair, database, partition, count):
    """Returns the seconds until each takeover. `partition(n)` cuts one off, yields, and mends."""

    def kill(n):
        pair.processes[n].kill()
        yield
        pair.start(n)

    def freeze(n):
        pair.processes[n].signal(signal.SIGSTOP)
        yield
        pair.processes[n].signal(signal.SIGCONT)

    def restart_database(_):
        database.crash()
        database.start()
        yield

    def rounds():
        return int(database.sql("SELECT count(*) FROM niti_rounds"))

    def hashes():
        pair.settles()
        return [job["model_sha256"] for job in result("jobs", aggregator=pair.both)["jobs"]]

    kinds = [kill, freeze, partition, restart_database]
    faults = list(itertools.islice(itertools.cycle(kinds), count))
    chance = random.Random(count)
    chance.shuffle(faults)
    jobs = [
        JOB | {"batch": 32 + n} | ({"secure_aggregation": True, "seed": 1} if n % 2 else {})
        for n in range(count)
    ]
    database.sql(WITNESS)
    for job in jobs:
        niti("submit", aggregator=pair.both, **job)
    pair.fleet.workers(pair.both, [0, 1], stay=True)
    pair.fleet.workers(pair.fleet.relay(pair.both, stay=True).address, [2, 3], stay=True)
    takeovers = []
    for n, fault in enumerate(faults):
        due = n * JOB["rounds"] + chance.randrange(1, JOB["rounds"] // 2)
        eventually(lambda due=due: rounds() >= due, "the time for a fault")
        active = pair.settles()
        began, steps = time.monotonic(), fault(active)
        next(steps)
        if fault is not restart_database:
            eventually(lambda n=active: pair.is_active(1 - n), "the takeover")
            takeovers.append(time.monotonic() - began)
        due = min(rounds() + 2, count * JOB["rounds"])
        eventually(lambda due=due: rounds() >= due, "more rounds")
        print(f"\n{fault.__name__}: rounds go on after {time.monotonic() - began:.1f} s")
        next(steps, None)
    eventually(lambda: all(hashes()), "the end")
    assert hashes() == [undisturbed(**job) for job in jobs]
    assert database.sql("SELECT bool_and(had_lease) FROM witness") == "t"
    return takeovers
