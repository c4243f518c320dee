"""The quick form of `./run compat`: today's programs against what a release was recorded to say."""

import hashlib
import json
import re
from collections import defaultdict, deque

import grpc
import pytest
from google.protobuf import descriptor_pb2
from harness import BUILD, ROOT, eventually
from protocol import DESCRIPTORS, FINISHED, WAIT, Caller, serving, v1
from recording import DATA, JOB, exchanges

FIXTURES = {"0.1": ROOT / "tests/fixtures/version-1", "0.2": ROOT / "tests/fixtures/release-0.2"}
MODEL = ("model", "model_piece", "model_size")
each_release = pytest.mark.parametrize("release", FIXTURES)


def recorded_by(release, role):
    return json.loads((FIXTURES[release] / "calls.json").read_text())[role]


def declarations(descriptors):
    found = set()
    for file in descriptors.file:
        for service in file.service:
            found |= {str(method) for method in service.method}
        for message in file.message_type:
            found |= {
                (message.name, field.name, field.number, field.type, field.type_name, field.label)
                for field in message.field
            }
            found |= {(message.name, str(v)) for enum in message.enum_type for v in enum.value}
    return found


@each_release
def test_the_protocol_is_only_added_to(release):
    file = FIXTURES[release] / "protocol.binpb"
    released = declarations(descriptor_pb2.FileDescriptorSet.FromString(file.read_bytes()))
    assert len(released) > 100 and released <= declarations(DESCRIPTORS)


class Replay:
    """Makes a release's calls again, with this job's names, and expects the same answers."""

    def __init__(self, address):
        self.caller, self.offer = Caller(address), None

    def GetJob(self, request, recorded):
        def offered():
            self.offer = self.caller.GetJob(request)
            same = all(getattr(self.offer, part) == getattr(recorded, part) for part in MODEL)
            # The release refuses a key that it does not know.
            return same and dict(self.offer.settings).items() <= dict(recorded.settings).items()

        eventually(offered, "the recorded model and settings")
        assert {"seed", "rounds", "batch"} <= self.offer.settings.keys()

    def Join(self, request, recorded):
        request.offer_digest = self.offer.digest
        assert self.caller.Join(request).heartbeat_ms == recorded.heartbeat_ms

    def GetWork(self, request, recorded):
        work = eventually(lambda: (got := self.caller.GetWork(request)).kind != WAIT and got)
        for field in ("kind", "round", "model", "workers"):
            assert getattr(work, field) == getattr(recorded, field)

    def SendPiece(self, request, recorded):
        if request.HasField("header"):
            request.header.job_id = self.offer.job_id
        assert self.caller.SendPiece(request) == recorded

    def FetchShard(self, request, recorded):
        assert self.caller.FetchShard(request) == recorded

    def Heartbeat(self, request, recorded):
        assert self.caller.Heartbeat(request) == recorded


@each_release
@pytest.mark.parametrize("role", ["worker", "relay"])
def test_a_released_callers_messages_give_the_same_model(fleet, release, role):
    aggregator, recorded = fleet.aggregator(**JOB), recorded_by(release, role)
    replay = Replay(aggregator.address)
    for exchange in exchanges(recorded):
        if isinstance(exchange.reply, grpc.StatusCode):
            continue
        if exchange.call == "SendUpdate":
            exchange.requests[0].header.job_id = replay.offer.job_id
            assert replay.caller.SendUpdate(iter(exchange.requests)) == exchange.reply
        else:
            getattr(replay, exchange.call)(exchange.requests[0], exchange.reply)
    assert aggregator.ends()["model_sha256"] == recorded["model_sha256"]


def differences(live, recorded):
    """The recorded fields that have another value now, but for those that differ in every run."""
    for field, value in recorded.ListFields():
        own = getattr(live, field.name)
        if field.name == "job":
            yield from differences(own, value)
        elif field.name == "jobs" and len(own) == len(value):
            for pair in zip(own, value, strict=True):
                yield from differences(*pair)
        elif own != value and not re.search("job_id|_at$|seconds|submitted_by", field.name):
            yield field.name


def with_reading_rules(file):
    """A recorded model file as a new job writes it: with the version of its rules for reading."""
    end = 8 + int.from_bytes(file.bytes[:8], "little")
    header = (
        file.bytes[8:end]
        .rstrip()
        .replace(rb']}","model_', rb'],\"reading\":{\"version\":2}}","model_')
    )
    header += b" " * (-len(header) % 8)
    whole = len(header).to_bytes(8, "little") + header + file.bytes[end:]
    return v1.ModelFile(sha256=hashlib.sha256(whole).digest(), size=len(whole), bytes=whole)


def test_an_operator_of_release_0_2_gets_the_same_answers(fleet):
    caller = Caller(fleet.aggregator(keep_serving=True, test=None).address)
    calls = exchanges(recorded_by("0.2", "operator"))
    assert {"Submit", "Control", "Cancel", "ListJobs", "FetchModel"} <= {e.call for e in calls}
    for exchange in calls:
        if exchange.call == "FetchModel":
            exchange.reply = with_reading_rules(exchange.reply)

        # A job begins and ends a moment after the call that asks for that.
        def is_as_recorded(exchange=exchange):
            live = getattr(caller, exchange.call)(*exchange.requests)
            return not any(differences(live, exchange.reply))

        eventually(is_as_recorded, f"the recorded answer to {exchange.call}")


def essence(call, requests, release):
    """An upload, without what differs from one run to the next."""
    if call == "SendUpdate":
        header, body = requests[0].header, requests[1:]
    else:
        header, body = requests[0].header, (requests[0].sha256, requests[0].bytes)
    (contribution,) = header.contributions
    contribution.ClearField("training_ms")
    if release == "0.1" and contribution.HasField("validation"):
        contribution.validation.ClearField("details")  # it passes over fields that it lacks
    return header.round, header.evaluation, list(header.shifts), contribution, body


@pytest.mark.parametrize(("release", "upload"), [("0.1", "SendUpdate"), ("0.2", "SendPiece")])
def test_a_worker_answers_a_released_aggregators_messages_as_the_release_did(
    fleet, release, upload
):
    replies, sent = defaultdict(deque), []
    for exchange in exchanges(recorded_by(release, "worker")):
        replies[exchange.call].append(exchange)
    expected = [essence(upload, exchange.requests, release) for exchange in replies[upload]]
    assert len(expected) == 3 and replies["GetWork"][-1].reply.kind == FINISHED

    def answer(call, requests, context):
        if call == "Heartbeat":
            return v1.HeartbeatReply()
        if call == upload:
            sent.append(essence(call, requests, release))
        reply = replies[call].popleft().reply
        if isinstance(reply, grpc.StatusCode):
            context.abort(reply, "as recorded")
        return reply

    with serving(list(replies), answer) as address:
        fleet.worker(address, 0, data=DATA).ends()
    assert sent == expected


@each_release
def test_a_released_request_is_told_to_upgrade_only_for_something_new(fleet, release):
    first = exchanges(recorded_by(release, "worker"))[0]
    request, offer = first.requests[0], first.reply
    later = BUILD / "bin/niti_later_aggregator"
    served = Caller(fleet.start(later, "unused").address).GetJob(request)
    assert served.settings.keys() <= offer.settings.keys()
    with pytest.raises(grpc.RpcError, match=r"(?s)FAILED_PRECONDITION.*telepathy.*upgrade niti"):
        Caller(fleet.start(later, "used").address).GetJob(request)
