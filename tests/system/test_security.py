"""Mutual TLS, roles and limits, against servers that the tests start on loopback."""

import contextlib
import re
import socket
import ssl
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from harness import FAKETIME, HTTP, eventually, niti, preloading, refusal, result, run, undisturbed

pytestmark = pytest.mark.usefixtures("parts")


@pytest.fixture
def certs():
    niti("certs", "init", host="aggregator.test")
    for n in range(4):
        niti("certs", "issue", f"worker-{n}")
    niti("certs", "issue", "site", role="relay")


def secure_worker(fleet, address, n):
    return fleet.worker(address, n, id=None, tls=f"certs/worker-{n}")


def signed_by_openssl(name, subject, ca, expired=False, extensions="subjectAltName=IP:127.0.0.1"):
    """Flags for a certificate from an operator's own tools, with its key in the same file."""
    Path("extensions").write_text(extensions)
    run(
        "openssl",
        "req",
        "-new",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-keyout",
        name,
        "-subj",
        subject,
        "-out",
        "request",
    )
    pem = run(
        "openssl",
        "x509",
        "-req",
        "-in",
        "request",
        "-CA",
        f"{ca}.pem",
        "-CAkey",
        f"{ca}-key.pem",
        "-days",
        30,
        "-extfile",
        "extensions",
        env=preloading(FAKETIME, FAKETIME="-31d") if expired else None,
    ).stdout
    Path(name).write_text(pem + Path(name).read_text())
    return {"tls_ca": f"{ca}.pem", "tls_cert": name, "tls_key": name}


def with_dates_swapped(flags):
    """A certificate that ends before it starts, which only older OpenSSLs will make."""
    path = Path(flags["tls_cert"])
    pem, end, key = path.read_text().partition(ssl.PEM_FOOTER)
    der = re.sub(
        rb"(\x17\x0d\d{12}Z)(\x17\x0d\d{12}Z)", rb"\2\1", ssl.PEM_cert_to_DER_cert(pem + end)
    )
    path.write_text(ssl.DER_cert_to_PEM_cert(der) + key)
    return flags


def test_a_fleet_with_a_relay_trains_over_tls(certs, fleet):
    aggregator = fleet.aggregator(tls="certs/aggregator", min_workers=4, rounds=3)
    assert result("doctor", aggregator=aggregator.address, tls="certs/worker-0")["reachable"]
    relay = fleet.relay(aggregator.address, tls="certs/site")
    for n in range(4):
        secure_worker(fleet, (relay if n < 2 else aggregator).address, n)
    assert aggregator.ends()["model_sha256"] == undisturbed(rounds=3)
    assert all(key.stat().st_mode & 0o077 == 0 for key in Path("certs").rglob("*key.pem"))


def test_an_operators_own_authority_works(fleet):
    run(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-keyout",
        "own-key.pem",
        "-out",
        "own.pem",
        "-subj",
        "/CN=Own",
    )
    aggregator = fleet.aggregator(rounds=2, **signed_by_openssl("server", "/CN=server", "own"))
    assert (
        result(
            "status",
            aggregator=aggregator.address,
            **signed_by_openssl("admin", "/OU=niti-operator/CN=admin", "own"),
        )["rounds"]
        == 0
    )
    fleet.worker(
        aggregator.address, 0, id=None, **signed_by_openssl("device", "/OU=Sales/CN=till-7", "own")
    )
    assert aggregator.ends()["updates"] == 2
    assert "worker 'till-7' joined" in aggregator.log


def test_each_tls_mistake_is_named(certs, fleet):
    niti("certs", "init", dir="other")
    niti("certs", "issue", "stranger", dir="other")
    secure = fleet.aggregator(tls="certs/aggregator").address
    plain = fleet.aggregator(state="plain").address
    misnamed = fleet.aggregator(
        state="misnamed", tls="certs/aggregator", listen="127.0.0.2:0"
    ).address
    own = {"tls": "certs/worker-0"}
    for address, flags, message in (
        (secure, {}, "it wants TLS, and we speak plain text"),
        (plain, own, "it speaks plain text, and we were given TLS"),
        (
            secure,
            {"tls": "other/stranger"},
            "wrong CA: its certificate is not signed by our ca.pem",
        ),
        (
            secure,
            {"tls": "other/stranger", "tls_ca": "certs/ca.pem"},
            "wrong CA: it does not trust",
        ),
        (misnamed, own, "wrong host name: its certificate is not for '127.0.0.2'"),
        (
            secure,
            with_dates_swapped(signed_by_openssl("old", "/CN=old", "certs/ca")),
            "the certificate old has expired",
        ),
        (secure, own | {"tls_key": "certs/worker-1/key.pem"}, "is not the key of"),
    ):
        assert message in refusal("worker", aggregator=address, data="parts/0.npz", **flags)
        assert message in refusal("status", aggregator=address, **flags)


def test_a_server_with_an_expired_certificate_is_named(certs, fleet):
    signed_by_openssl("old", "/CN=old", "certs/ca", expired=True)
    server = fleet.start("openssl", "s_server", "-www", "-cert", "old", "-accept", "127.0.0.1:0")
    address = eventually(lambda: server.out.read_text().partition("ACCEPT ")[2].strip())
    assert "its certificate has expired" in refusal(
        "status", aggregator=address, tls="certs/operator"
    )


def test_roles_are_kept_apart(certs, fleet):
    at = {"aggregator": fleet.aggregator(tls="certs/aggregator").address}
    for command in ("status", "stop"):
        assert "takes the role operator" in refusal(command, tls="certs/worker-0", **at)
        assert "takes the role operator" in refusal(command, tls="certs/site", **at)
    assert "takes the role worker" in refusal(
        "worker", tls="certs/operator", data="parts/0.npz", **at
    )
    assert "is its certificate's name" in refusal(
        "worker", tls="certs/worker-0", id="worker-1", data="parts/0.npz", **at
    )
    assert "cannot serve" in refusal("relay", tls="certs/worker-0", listen="127.0.0.1:0", **at)
    assert "takes the role relay" in refusal(
        "relay", listen="127.0.0.1:0", **signed_by_openssl("any", "/CN=any", "certs/ca"), **at
    )
    assert result("pause", tls="certs/operator", **at)["state"] == "paused"


def test_revocation_needs_no_restart(certs, fleet):
    aggregator = fleet.aggregator(tls="certs/aggregator", rounds=10**6, worker_timeout=3)
    kept, revoked = (secure_worker(fleet, aggregator.address, n) for n in range(2))
    revoked.says("trained on")
    assert "already has a certificate" in refusal("certs", "issue", "worker-1")
    niti("certs", "revoke", "worker-1")
    revoked.ends(2)
    assert "'worker-1' has been revoked" in revoked.log
    Path("certs/aggregator/crl.pem").write_text("half a copy")
    aggregator.says("the earlier revocations stay in force")
    assert "has been revoked" in refusal(
        "worker", aggregator=aggregator.address, tls="certs/worker-1", data="parts/1.npz"
    )
    niti("certs", "issue", "worker-1")
    secure_worker(fleet, aggregator.address, 1).says("trained on")
    assert kept.child.poll() is None


def test_certs_loses_nothing(certs):
    assert "already holds an authority" in refusal("certs", "init")
    assert "not a usable name" in refusal("certs", "issue", "../up")
    assert "issued no certificate" in refusal("certs", "revoke", "nobody")


@pytest.mark.parametrize("command", ["aggregator", "relay"])
def test_plain_text_beyond_loopback_must_be_asked_for(command):
    message = refusal(command, listen="0.0.0.0:0")
    assert "--tls" in message and "--insecure" in message


def test_http_is_read_only_and_on_loopback(fleet):
    url = fleet.aggregator(http=None).url
    assert url.startswith("http://127.0.0.1:")
    for path, method, code in (
        ("/api/status", "POST", 405),
        ("/metrics", "DELETE", 405),
        ("/niti-state/state.db", "GET", 404),
    ):
        with pytest.raises(urllib.error.HTTPError, match=str(code)):
            HTTP.open(urllib.request.Request(url + path, method=method))


def test_connections_beyond_the_limit_are_closed_and_the_server_recovers(fleet):
    aggregator = fleet.aggregator(max_connections=5, rounds=1)
    with contextlib.ExitStack() as stack:
        held = [
            stack.enter_context(socket.create_connection(aggregator.address.split(":"), timeout=60))
            for _ in range(100)
        ]
        assert held[0].recv(1) != b"" and held[-1].recv(1) == b""
    aggregator.says("refusing connections")
    fleet.worker(aggregator.address, 0)
    assert aggregator.ends()["updates"] == 1
