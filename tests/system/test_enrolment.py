"""Tokens, devices' own keys, and certificates that renew themselves."""

import hashlib
import json
import shutil
import ssl
import stat
import time
from pathlib import Path

import grpc
import pytest
from harness import SETTLED, eventually, niti, refusal, result, run
from hub import Hub, audit
from protocol import METHODS, Caller, request_type, serving, v1

pytestmark = pytest.mark.usefixtures("parts")
SECOND = 1 / 86_400  # in days


@pytest.fixture
def hub(fleet):
    niti("certs", "init")
    return Hub(fleet, operator="certs/operator", tls="certs/aggregator")


def token(**flags):
    return niti("certs", "token", **flags).stdout.strip()


def refused(hub, token, name="device", **flags):
    flags = {"aggregator": hub.address, "data": "parts/0.npz", "id": name, "tls": name} | flags
    return refusal("worker", enrol=token, **flags)


def enrolled(hub, n, token, **flags):
    (worker,) = hub.workers([n], enrol=token, tls=f"tls-{n}", **flags)
    worker.says("waiting for a job")
    return worker


def expiry(folder):
    date = run("openssl", "x509", "-in", f"{folder}/cert.pem", "-noout", "-enddate").stdout
    return ssl.cert_time_to_seconds(date.strip().removeprefix("notAfter="))


def calling(address, holder=None):
    files = (
        [Path(f"{holder}/{name}.pem").read_bytes() for name in ("key", "cert")] if holder else []
    )
    caller = Caller(address)
    caller.channel = grpc.secure_channel(
        address,
        grpc.ssl_channel_credentials(Path("certs/ca.pem").read_bytes(), *files),
        [("grpc.enable_http_proxy", 0)],
    )
    return caller


def test_three_devices_enrol_and_are_never_touched_again(fleet, hub):
    niti("partition", data="blobs", parts=3, out="parts-3")
    niti("certs", "issue", "site", role="relay")
    relay = fleet.relay(hub.address, tls="certs/site", stay=True)
    shared = token(uses=3, days=f"{16 * SECOND:.6f}")
    workers = [
        enrolled(hub, n, shared, data=f"parts-3/{n}.npz", address=address)
        for n, address in enumerate([hub.address, hub.address, relay.address])
    ]
    keys = [Path(f"tls-{n}/key.pem").read_text() for n in range(3)]
    first_expiry = max(expiry(f"tls-{n}") for n in range(3))

    jobs = [
        {"rounds": 4},
        {"rounds": 300, "batch": 8},
        {"rounds": 3, "secure_aggregation": True, "seed": 1},
    ]
    for job in jobs[:2]:
        hub.submit(min_workers=3, **job | SETTLED)
    eventually(lambda: hub.jobs()[1]["rounds"] > 2, "the second job")
    hub.restart()
    eventually(lambda: time.time() > first_expiry + 1, "the first certificates' expiry")
    last = hub.submit(min_workers=3, wait=True, **jobs[2] | SETTLED)

    alone = [result("simulate", data="blobs", workers=3, **job | SETTLED) for job in jobs]
    assert [job["model_sha256"] for job in hub.jobs()] == [job["model_sha256"] for job in alone]
    hub.reaches_devices(last, *[f"device-{n}.safetensors" for n in range(3)])
    assert all(worker.child.poll() is None for worker in workers)

    at_the_hub = "".join(
        file.read_bytes().decode("latin-1")
        for folder in ("certs", "state")
        for file in Path(folder).rglob("*")
        if file.is_file()
    )
    assert shared[-32:] not in at_the_hub + hub.process.log
    for n, key in enumerate(keys):
        assert key.splitlines()[1] not in at_the_hub
        assert stat.S_IMODE(Path(f"tls-{n}/key.pem").stat().st_mode) == 0o600
    done = {(entry["action"], entry["subject"]) for entry in audit("certs")}
    assert {(action, f"worker-{n}") for action in ("enrol", "renew") for n in range(3)} <= done
    assert {(entry["action"], entry["who"]) for entry in audit("state")} == {("submit", "operator")}


def test_a_used_expired_or_wrong_token_is_refused_by_name(hub):
    used, brief, withdrawn = token(), token(hours=0.0002), token()
    expired_at = time.time() + 1
    enrolled(hub, 0, used)
    assert "the token is used up" in refused(hub, used)
    assert "the token is used up" in refused(hub, used, name="worker-0")
    eventually(lambda: time.time() > expired_at, "the token's expiry")
    assert "the token has expired" in refused(hub, brief)
    assert "the token is wrong: it is unknown" in refused(hub, used[:-32] + "0" * 32)
    assert "the token is wrong: one from" in refused(hub, used[:-1])
    niti("certs", "token", withdraw=withdrawn)
    assert "withdrawn" in refused(hub, withdrawn)
    niti("certs", "init", dir="others")
    assert "another authority; its secret was not sent" in refused(hub, token(dir="others"))
    assert not Path("device/cert.pem").exists()
    assert len(audit("certs", "refused.log")) == 5


def test_without_tokens_a_stranger_gets_no_connection(hub):
    niti("certs", "init", dir="others")
    assert "knows no token" in refused(hub, token(dir="others"))
    with pytest.raises(grpc.RpcError, match="UNAVAILABLE"):
        calling(hub.address).GetAuthority(v1.GetAuthorityRequest())


def test_a_stranger_can_do_nothing_but_enrol(hub):
    enrolled(hub, 0, token())
    stranger = calling(hub.address)
    calls = set(METHODS) - {"GetAuthority", "Enrol"}
    assert len(calls) >= 18
    for call in calls:
        request = request_type(call)()
        with pytest.raises(grpc.RpcError, match="the call has no certificate"):
            getattr(stranger, call)(iter([request]) if call == "SendUpdate" else request)
    assert not stranger.GetAuthority(v1.GetAuthorityRequest()).revocations


def test_a_token_yields_no_name_in_use_and_no_other_role(hub):
    niti("certs", "issue", "gone")
    niti("certs", "revoke", "gone")
    shared = token(uses=2)
    enrolled(hub, 0, shared)
    for name in ("worker-0", "operator", "aggregator"):
        assert f"the name '{name}' is in use" in refused(hub, shared, name=name)
    assert "has been revoked" in refused(hub, shared, name="gone")
    assert "not a usable name" in refused(hub, shared, name="../ca", tls="fresh")
    enrolled(hub, 1, shared)

    device = {"aggregator": hub.address, "tls": "tls-0"}
    for command, flags in [("submit", {}), ("jobs", {}), ("export", {"out": "x"}), ("stop", {})]:
        message = refusal(command, **device | flags)
        assert "'worker-0' has the role worker, and it takes the role operator" in message
    assert hub.jobs() == []
    assert {"action": "submit", "who": "worker-0"}.items() <= audit("state", "refused.log")[
        0
    ].items()
    assert next(entry for entry in audit("certs") if entry["action"] == "revoke")["who"]


def test_tries_are_limited(hub):
    enrolled(hub, 0, token())
    stranger, codes = calling(hub.address), []
    for _ in range(30):
        with pytest.raises(grpc.RpcError) as error:
            stranger.Enrol(v1.EnrolRequest(secret=b"x" * 16, name="a"))
        codes.append(error.value.code().name)
    assert codes[:10] == ["FAILED_PRECONDITION"] * 10 and codes.count("RESOURCE_EXHAUSTED") >= 10


def test_a_lost_answer_or_a_restart_costs_no_use(hub):
    once = token()
    enrolled(hub, 0, once).kill()
    certificate = Path("tls-0/cert.pem").read_text()
    enrolled(hub, 0, once).kill()
    Path("tls-0/cert.pem").unlink()
    enrolled(hub, 0, once)
    assert Path("tls-0/cert.pem").read_text() == certificate


def test_a_device_that_slept_through_its_expiry_needs_a_new_token(hub):
    enrolled(hub, 0, token(days=f"{4 * SECOND:.6f}")).kill()
    eventually(lambda: time.time() > expiry("tls-0"), "the expiry")
    (late,) = hub.workers([0], tls="tls-0")
    late.says("our certificate has expired.*--enrol anew")
    late.kill()
    enrolled(hub, 0, token(), id=None)
    assert expiry("tls-0") > time.time() + 360 * 86_400


def test_a_device_that_runs_through_its_expiry_enrols_again(hub):
    worker = enrolled(hub, 0, token(uses=5, days=f"{6 * SECOND:.6f}"))
    hub.process.kill()
    eventually(lambda: time.time() > expiry("tls-0"), "the expiry")
    hub.start()
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert worker.log.count("enrolled as") >= 2


def test_a_device_that_lost_its_key_gets_its_name_back_with_a_token_made_since(hub):
    earlier = token(uses=5)
    enrolled(hub, 0, earlier).kill()
    Path("tls-0").rename("stolen")
    assert "revoke the name and make a new token" in refused(hub, earlier, name="worker-0")
    niti("certs", "revoke", "worker-0")
    later = token(uses=5)
    assert "has been revoked" in refused(hub, earlier, name="worker-0")
    Path("stolen/cert.pem").unlink()
    assert "has been revoked" in refused(hub, later, name="worker-0", tls="stolen")
    enrolled(hub, 0, later)


def test_a_relay_never_sees_a_tokens_secret_and_a_proof_serves_one_key(fleet, hub):
    shared, seen = token(uses=5), []
    niti("certs", "issue", "site", role="relay")
    upstream = calling(hub.address, "certs/site")

    def pass_on(call, requests, context):
        seen.append(requests[0])
        return getattr(upstream, call)(requests[0])

    pair = tuple(Path(f"certs/site/{name}.pem").read_bytes() for name in ("key", "cert"))
    with serving(
        ["GetAuthority", "Enrol"], pass_on, tls=grpc.ssl_server_credentials([pair])
    ) as relay:
        hub.workers([0], relay, enrol=shared, tls="tls-0")[0].says("enrolled as")
    request = seen[-1]
    assert request.name == "worker-0" and not request.secret
    request.name = "invented"
    with pytest.raises(grpc.RpcError, match="the token is wrong"):
        upstream.Enrol(request)


def test_through_a_relay_only_the_holder_renews_and_no_flood_stops_it(fleet, hub):
    niti("certs", "issue", "site", role="relay")
    niti("certs", "issue", "by-hand")
    enrolled(hub, 0, token())
    relay = fleet.relay(hub.address, tls="certs/site", stay=True)

    def renew(caller, holder):
        certificate = Path(f"{holder}/cert.pem").read_text()
        return calling(relay.address, caller).Renew(v1.RenewRequest(certificate=certificate))

    with pytest.raises(grpc.RpcError, match="only by its holder"):
        renew("certs/by-hand", "tls-0")
    for _ in range(15):
        with pytest.raises(grpc.RpcError):
            renew("certs/by-hand", "certs/by-hand")
    assert renew("tls-0", "tls-0").certificate


@pytest.mark.parametrize("where", ["a copied folder", "separate files", "behind a relay"])
def test_a_revocation_takes_effect_wherever_the_servers_files_are(fleet, where):
    niti("certs", "init")
    niti("certs", "issue", "worker-0")
    niti("certs", "issue", "site", role="relay")
    for name in ("aggregator", "site"):
        shutil.copytree(f"certs/{name}", name)
    files = {
        "tls_ca": "certs/ca.pem",
        "tls_cert": "aggregator/cert.pem",
        "tls_key": "aggregator/key.pem",
    }
    hub = Hub(
        fleet, **files if where == "separate files" else {"tls": "aggregator", "authority": "certs"}
    )
    relay = where == "behind a relay" and fleet.relay(hub.address, tls="site", stay=True)
    (worker,) = hub.workers([0], relay and relay.address, tls="certs/worker-0")
    worker.says("waiting for a job")
    niti("certs", "revoke", "worker-0")
    worker.ends(2)
    assert "has been revoked" in worker.log and "warning" not in hub.process.log


def test_an_aggregator_that_cannot_hear_of_revocations_says_so(fleet):
    niti("certs", "init")
    shutil.copytree("certs/aggregator", "copy")
    assert "until the new crl.pem is copied there" in Hub(fleet, tls="copy").process.log
    Path("copy/crl.pem").unlink()
    assert "no revocation list" in Hub(fleet, tls="copy", state="other").process.log


def test_only_an_enrolled_holder_in_good_standing_renews(hub):
    niti("certs", "issue", "by-hand")
    worker = enrolled(hub, 0, token())

    def renew(caller, holder):
        certificate = Path(f"{holder}/cert.pem").read_text()
        return calling(hub.address, caller).Renew(v1.RenewRequest(certificate=certificate))

    assert renew("tls-0", "tls-0").certificate == Path("tls-0/cert.pem").read_text()
    with pytest.raises(grpc.RpcError, match="only by its holder"):
        renew("certs/by-hand", "tls-0")
    with pytest.raises(grpc.RpcError, match="came of a token"):
        renew("certs/by-hand", "certs/by-hand")
    niti("certs", "issue", "site", role="relay")
    niti("certs", "revoke", "worker-0")
    with pytest.raises(grpc.RpcError, match="has been revoked"):
        renew("certs/site", "tls-0")
    worker.ends(2)
    assert "has been revoked" in worker.log


def test_a_book_of_tokens_of_version_1_is_honoured(hub):
    made = token()
    name = hashlib.sha256(bytes.fromhex(made[-32:])).hexdigest()
    terms = {"uses_left": "1", "expires_at": "99999999999", "certificate_seconds": "864000"}
    Path("certs/.tokens").write_text(json.dumps({"format_version": 1, "tokens": {name: terms}}))
    enrolled(hub, 0, made)
    assert expiry("tls-0") == pytest.approx(time.time() + 864_000, abs=3600)
    Path("certs/.tokens").write_text('{"format_version": 2}')
    assert "from a newer niti" in refusal("certs", "token")
