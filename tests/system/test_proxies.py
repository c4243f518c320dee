"""What may stand between a worker and its aggregator: nginx, and the system's own names."""

import re
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT, TOOLS, blobs, eventually, free_port, niti, preloading, result, undisturbed

pytestmark = pytest.mark.usefixtures("parts")

GRPC_PASS, STREAM = re.findall(
    r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S
)


def nginx(fleet, address, upstream, documented):
    """Runs a block of docs/operations.md, with the test's addresses and folders."""
    block = documented.replace("listen 7700", f"listen {address}").replace("hub:7700", upstream)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path temp; " for kind in kinds)
    Path("nginx.conf").write_text(
        f"load_module {TOOLS}/lib/nginx/modules/ngx_stream_module.so;"
        "daemon off; master_process off; pid pid; events {}"
        + block.replace("http {", "http { access_log off; " + folders)
    )
    proxy = fleet.start(TOOLS / "sbin/nginx", "-e", "stderr", "-p", Path.cwd(), "-c", "nginx.conf")

    def listens():
        assert proxy.child.poll() is None, proxy.log
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", int(address.partition(":")[2])))

    eventually(listens)
    return proxy


def test_a_large_model_trains_through_grpc_pass(fleet):
    np.savez("wide.npz", **blobs(8, 1, (50_000,)))
    job = {"test": "wide.npz", "rounds": 2}
    aggregator, address = fleet.aggregator(**job), f"127.0.0.1:{free_port()}"
    nginx(fleet, address, aggregator.address, GRPC_PASS)
    fleet.worker(address, 0, data="wide.npz").ends()
    expected = result("simulate", data="wide.npz", workers=1, **job)
    assert aggregator.ends()["model_sha256"] == expected["model_sha256"]


def test_mutual_tls_passes_through_stream(fleet):
    niti("certs", "init")
    aggregator = fleet.aggregator(tls="certs/aggregator", min_workers=4, rounds=3)
    address = f"127.0.0.1:{free_port()}"
    nginx(fleet, address, aggregator.address, STREAM)
    for n in range(4):
        niti("certs", "issue", f"worker-{n}")
        fleet.worker(address, n, tls=f"certs/worker-{n}")
    assert aggregator.ends()["model_sha256"] == undisturbed(rounds=3)


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        *((f"return {status};", f"HTTP status {status}") for status in (404, 401, 403, 502)),
        (
            "default_type application/grpc; add_header grpc-status 12; return 204;",
            "something other than niti|HTTP status",
        ),
    ],
)
def test_workers_and_relays_outlive_a_proxys_mistake(fleet, mistake, said):
    aggregator, address = fleet.aggregator(min_workers=2, rounds=10**6), f"127.0.0.1:{free_port()}"
    proxy = nginx(fleet, address, aggregator.address, GRPC_PASS)
    worker, relay = fleet.worker(address, 0), fleet.relay(address)
    fleet.worker(relay.address, 1)
    aggregator.reaches(2)
    for process in (worker, relay):
        process.signal(signal.SIGSTOP)
    proxy.kill()
    proxy = nginx(fleet, address, "", re.sub("grpc_pass.*;", mistake, GRPC_PASS))
    for process in (worker, relay):
        process.signal(signal.SIGCONT)
        process.says(f"({said}).*still trying")
    proxy.kill()
    nginx(fleet, address, aggregator.address, GRPC_PASS)
    aggregator.goes_on()


def test_a_name_that_only_the_systems_resolver_knows_connects(fleet):
    Path("hosts").write_text("127.0.0.1 hub.local\n")
    names = preloading("libnss_wrapper.so", NSS_WRAPPER_HOSTS="hosts")
    aggregator = fleet.aggregator(rounds=2)
    address = aggregator.address.replace("127.0.0.1", "hub.local")
    fleet.worker(address, 0, env=names, give_up_after=20).ends()
    assert aggregator.ends()["updates"] == 2
