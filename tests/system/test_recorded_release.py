"""The quick form of `./run compat`: today's programs against what a release was recorded to say."""

import json
from collections import defaultdict, deque

import grpc
import pytest
from google.protobuf import descriptor_pb2
from harness import BUILD, ROOT, eventually
from protocol import DESCRIPTORS, FINISHED, WAIT, Caller, serving, v1
from recording import JOB, exchanges

FIXTURES = ROOT / "tests/fixtures/version-1"
RECORDED = json.loads((FIXTURES / "calls.json").read_text())
RELEASED = descriptor_pb2.FileDescriptorSet.FromString((FIXTURES / "protocol.binpb").read_bytes())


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


def test_the_protocol_is_only_added_to():
    assert len(declarations(RELEASED)) > 100
    assert declarations(RELEASED) <= declarations(DESCRIPTORS)


class Replay:
    """Makes a release's calls again, with this job's names, and expects the same answers."""

    def __init__(self, address):
        self.caller, self.offer = Caller(address), None

    def GetJob(self, request, recorded):
        def offered():
            self.offer = self.caller.GetJob(request)
            return self.offer.model == recorded.model

        eventually(offered, "the recorded model")
        # The release refuses a key that it does not know.
        assert {"seed", "rounds", "batch"} <= self.offer.settings.keys()
        assert dict(self.offer.settings).items() <= dict(recorded.settings).items()

    def Join(self, request, recorded):
        request.offer_digest = self.offer.digest
        assert self.caller.Join(request).heartbeat_ms == recorded.heartbeat_ms

    def GetWork(self, request, recorded):
        work = eventually(lambda: (got := self.caller.GetWork(request)).kind != WAIT and got)
        for field in ("kind", "round", "model", "workers"):
            assert getattr(work, field) == getattr(recorded, field)

    def FetchShard(self, request, recorded):
        assert self.caller.FetchShard(request) == recorded

    def Heartbeat(self, request, recorded):
        assert self.caller.Heartbeat(request) == recorded


@pytest.mark.parametrize("role", ["worker", "relay"])
def test_a_released_callers_messages_give_the_same_model(fleet, role):
    aggregator = fleet.aggregator(**JOB)
    replay = Replay(aggregator.address)
    for exchange in exchanges(RECORDED[role]):
        if isinstance(exchange.reply, grpc.StatusCode):
            continue
        if exchange.call == "SendUpdate":
            exchange.requests[0].header.job_id = replay.offer.job_id
            assert replay.caller.SendUpdate(iter(exchange.requests)) == exchange.reply
        else:
            getattr(replay, exchange.call)(exchange.requests[0], exchange.reply)
    assert aggregator.ends()["model_sha256"] == RECORDED[role]["model_sha256"]


def essence(update):
    header = update[0].header
    (contribution,) = header.contributions
    contribution.ClearField("training_ms")
    if contribution.HasField("validation"):
        contribution.validation.ClearField(
            "details"
        )  # the release passes over fields that it lacks
    return header.round, header.evaluation, list(header.shifts), contribution, update[1:]


def test_a_worker_answers_a_released_aggregators_messages_as_the_release_did(fleet):
    replies, sent = defaultdict(deque), []
    for exchange in exchanges(RECORDED["worker"]):
        replies[exchange.call].append(exchange)
    expected = [essence(exchange.requests) for exchange in replies["SendUpdate"]]
    assert len(expected) == 3 and replies["GetWork"][-1].reply.kind == FINISHED

    def answer(call, requests, context):
        if call == "Heartbeat":
            return v1.HeartbeatReply()
        if call == "SendUpdate":
            sent.append(essence(requests))
        reply = replies[call].popleft().reply
        if isinstance(reply, grpc.StatusCode):
            context.abort(reply, "as recorded")
        return reply

    with serving(list(replies), answer) as address:
        fleet.worker(address, 0, data=FIXTURES / "data.csv").ends()
    assert sent == expected


def test_a_released_request_is_told_to_upgrade_only_for_a_job_that_uses_something_new(fleet):
    request, offer = next((e.requests[0], e.reply) for e in exchanges(RECORDED["worker"]))
    later = BUILD / "bin/niti_later_aggregator"
    served = Caller(fleet.start(later, "unused").address).GetJob(request)
    assert served.settings.keys() <= offer.settings.keys()
    with pytest.raises(grpc.RpcError, match=r"(?s)FAILED_PRECONDITION.*telepathy.*upgrade niti"):
        Caller(fleet.start(later, "used").address).GetJob(request)
