"""A certificate's whole life, with no restart."""

import base64
import re
import shutil
from pathlib import Path

import pytest
from harness import FAKETIME, eventually, metric, niti, preloading, refusal, result, run

pytestmark = pytest.mark.usefixtures("parts")

DAY = 86_400


@pytest.fixture(autouse=True)
def authority(folder):
    niti("certs", "init", "--host", "hub.example", "--host", "192.0.2.7", "--host", "2001:db8::7")
    niti("certs", "issue", "pi")


def issue_ending(name, seconds, **flags):
    """A certificate that has so long left."""
    past = preloading(FAKETIME, FAKETIME=f"{seconds - DAY:+}")
    niti("certs", "issue", name, renew=True, days=1, env=past, **flags)


def described(name):
    flags = ["-noout", "-subject", "-ext", "subjectAltName,extendedKeyUsage"]
    return run("openssl", "x509", "-in", f"certs/{name}/cert.pem", *flags).stdout


def worker(fleet, address, **flags):
    return fleet.worker(address, 0, id=None, **{"tls": "certs/pi"} | flags)


def test_renewal_keeps_the_role_and_the_hosts_unless_it_names_others():
    niti("certs", "issue", "site", role="relay", host="gateway.example")
    for name in ("aggregator", "site", "operator", "pi"):
        before, key = described(name), Path(f"certs/{name}/key.pem").read_text()
        niti("certs", "issue", name, renew=True)
        assert described(name) == before and Path(f"certs/{name}/key.pem").read_text() != key
    before = described("aggregator")
    niti("certs", "issue", "aggregator", renew=True, role="worker")
    niti("certs", "issue", "aggregator", renew=True, role="aggregator")
    assert described("aggregator") == before and "hub.example" in before
    niti("certs", "issue", "site", renew=True, host="new.example")
    assert re.findall(r"\w+\.example|niti-\w+", described("site")) == ["niti-relay", "new.example"]


@pytest.mark.parametrize("wrong", ["-3d", "+1000d"])
@pytest.mark.parametrize("whose", ["worker", "aggregator"])
def test_a_wrong_clock_at_boot_is_named_and_waited_out(fleet, whose, wrong):
    Path("clock").write_text(wrong)
    variables = {"TIMESTAMP_FILE": "clock", "NO_CACHE": "1", "DONT_FAKE_MONOTONIC": "1"}
    clock = preloading(FAKETIME, **{f"FAKETIME_{name}": text for name, text in variables.items()})
    envs = {"worker": None, "aggregator": None} | {whose: clock}
    aggregator = fleet.aggregator(tls="certs/aggregator", rounds=2, env=envs["aggregator"])
    device = worker(fleet, aggregator.address, env=envs["worker"])
    device.says("clock.*still trying")
    Path("clock.new").write_text("+0")
    Path("clock.new").rename("clock")
    assert aggregator.ends()["updates"] == 2
    device.ends()


def test_an_expiry_is_warned_of_and_new_files_are_taken_up_before_it(fleet):
    issue_ending("pi", 3600)
    aggregator = fleet.aggregator(tls="certs/aggregator", rounds=10**6)
    device = worker(fleet, aggregator.address, http="127.0.0.1:0")
    device.says(
        r"warning: our certificate certs/pi/cert.pem expires on .* 'niti certs issue pi --renew'"
    )
    aggregator.says("warning: worker 'pi': its certificate expires on")
    at = {"aggregator": aggregator.address}
    assert "'pi': its certificate expires" in niti("status", tls="certs/operator", **at).stdout
    assert "expires on" in result("doctor", tls="certs/pi", **at)["findings"]["tls"]
    series = 'niti_certificate_expiry_seconds{of="%s"}'
    assert 3000 < metric(aggregator.url, series % "callers") <= 3600
    assert 3000 < metric(device.url, series % "own") <= 3600
    assert metric(aggregator.url, series % "own") > 800 * DAY

    niti("certs", "issue", "pi", renew=True)
    eventually(lambda: aggregator.member("pi")["warning"] == "")
    assert metric(device.url, series % "own") > 800 * DAY
    assert device.log.count("joined job") == 1


def test_a_worker_whose_certificate_expires_waits_for_a_new_one(fleet):
    aggregator = fleet.aggregator(tls="certs/aggregator", rounds=10**6)
    issue_ending("pi", 5)
    device = worker(fleet, aggregator.address)
    device.says("has expired.*still trying")
    niti("certs", "issue", "pi", renew=True)
    aggregator.goes_on()
    assert device.child.poll() is None


@pytest.mark.parametrize("name", ["aggregator", "site"])
def test_a_server_takes_up_its_new_certificate_once_it_is_whole(fleet, name):
    niti("certs", "issue", "site", role="relay")
    issue_ending(name, -60)
    shutil.copytree("certs", "live")
    aggregator = fleet.aggregator(tls="live/aggregator", rounds=2)
    relay = fleet.relay(aggregator.address, tls="live/site")
    server = relay if name == "site" else aggregator
    worker(fleet, server.address).says("its certificate has expired.*still trying")
    assert "certificate has expired" in server.status()["warning"]
    niti("certs", "issue", name, renew=True)
    shutil.copy(f"certs/{name}/cert.pem", f"live/{name}")
    server.says("is not the key of.*the earlier certificate stays in use")
    shutil.copy(f"certs/{name}/key.pem", f"live/{name}")
    assert aggregator.ends()["updates"] == 2


def test_another_holders_files_are_not_taken_for_a_renewal(fleet):
    aggregator = fleet.aggregator(tls="certs/aggregator", rounds=10**6)
    device = worker(fleet, aggregator.address)
    device.says("trained on")
    shutil.copytree("certs/operator", "certs/pi", dirs_exist_ok=True)
    device.says("the new certificate is for the operator")
    aggregator.goes_on()


class TestRevocationLists:
    @pytest.fixture(autouse=True)
    def lists(self, authority):
        niti("certs", "init", dir="other")
        self.foreign, self.empty = (
            Path(f"{name}/crl.pem").read_text() for name in ("other", "certs")
        )
        niti("certs", "revoke", "pi")
        self.revoking = Path("certs/crl.pem").read_text()

    @staticmethod
    def is_refused(aggregator):
        at = {"aggregator": aggregator.address, "tls": "certs/pi"}
        return "has been revoked" in refusal("doctor", backend="reference", **at)

    def test_every_list_of_a_bundle_counts(self, fleet):
        Path("cas").write_text(Path("other/ca.pem").read_text() + Path("certs/ca.pem").read_text())
        Path("lists").write_text(self.foreign + self.revoking)
        assert self.is_refused(
            fleet.aggregator(tls="certs/aggregator", tls_ca="cas", tls_crl="lists")
        )

    def test_a_foreign_forged_or_cut_list_is_refused_at_the_start(self):
        lines = self.empty.splitlines(keepends=True)
        body = base64.b64decode("".join(lines[1:-1]))
        forged = base64.encodebytes(body[:-1] + bytes([body[-1] ^ 1])).decode()
        for text, message in (
            (self.foreign, "not signed by our authority"),
            (lines[0] + forged + lines[-1], "not signed by our authority"),
            (self.empty + self.revoking[:-40], "is not a PEM revocation list"),
        ):
            Path("certs/aggregator/crl.pem").write_text(text)
            assert message in refusal("aggregator", tls="certs/aggregator", listen="127.0.0.1:0")

    def test_a_foreign_or_older_list_lifts_no_revocation(self, fleet):
        niti("certs", "revoke", "pi", env=preloading(FAKETIME, FAKETIME="+1h"))
        aggregator = fleet.aggregator(tls="certs/aggregator")
        aggregator.says("list that is not valid yet.*it is in force")
        for text, message in (
            (self.foreign, "not signed by our"),
            (self.empty, "older than it was"),
        ):
            Path("certs/aggregator/crl.pem").write_text(text)
            aggregator.says(f"{message}.*the earlier revocations stay in force")
            assert self.is_refused(aggregator)
