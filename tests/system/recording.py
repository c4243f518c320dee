"""Records the calls that a release's worker, relay and operator make to its aggregator.

After `./run compat`: build/venv/bin/python tests/system/recording.py build/compat/COMMIT FIXTURES
"""

import base64
import contextlib
import json
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import grpc
from harness import ROOT, Fleet, niti
from protocol import WAIT, Caller, compiled, reply_type, request_type, serving

DATA = ROOT / "tests/fixtures/version-1/data.csv"
# With no test data, the job also agrees on its layout, and ends with an evaluation.
# Release 0.1 offers its default rate and decay before it has a model, and later ones with that.
JOB = {"test": None, "rounds": 2, "validation_split": 0.3, "rate": 0.3, "weight_decay": 0.01}
# An operator's commands, at an aggregator that has no worker.
COMMANDS = [
    "submit --rounds 3 --columns heat,light --classes cold,warm --mean 0 --deviation 1",
    "submit --from last --rounds 2",
    "set --min-workers 2",
    "cancel 2",
    "status",
    "stop",
    "jobs",
    "export --from 1 --out exported.safetensors",
]


@dataclass
class Exchange:
    call: str
    requests: list
    reply: object  # a message, or the status code of a refusal


def text(message):
    return base64.b64encode(message.SerializeToString()).decode()


def exchanges(recorded):
    def parsed(kind, text):
        return kind.FromString(base64.b64decode(text))

    return [
        Exchange(
            line["call"],
            [parsed(request_type(line["call"]), request) for request in line["requests"]],
            parsed(reply_type(line["call"]), line["reply"])
            if "reply" in line
            else grpc.StatusCode[line["refused"]],
        )
        for line in recorded["calls"]
    ]


@contextlib.contextmanager
def recorder(address, calls, lines):
    """Gives an address at which calls are passed on, and added to `lines`."""
    caller = Caller(address)

    def forward(call, requests, context):
        line = {"call": call, "requests": [text(request) for request in requests]}
        try:
            reply = getattr(caller, call)(iter(requests) if call == "SendUpdate" else requests[0])
        except grpc.RpcError as refusal:
            lines.append(line | {"refused": refusal.code().name})
            context.abort(refusal.code(), refusal.details())
        if call != "GetWork" or reply.kind != WAIT:
            lines.append(line | {"reply": text(reply)})
        return reply

    with serving(calls, forward) as own:
        yield own


def record_job(fleet, program, calls, through_relay):
    aggregator, lines = fleet.aggregator(program=program, state=f"state-{through_relay}", **JOB), []
    with recorder(aggregator.address, calls, lines) as address:
        relay = through_relay and fleet.relay(address, program=program, id="site")
        fleet.worker(relay.address if relay else address, 0, program=program, data=DATA).ends()
        return {"model_sha256": aggregator.ends()["model_sha256"], "calls": lines}


def record_operator(fleet, program, calls):
    aggregator, lines = fleet.aggregator(program=program, keep_serving=True, test=None), []
    with recorder(aggregator.address, calls, lines) as address:
        for command in COMMANDS:
            niti(*command.split(), program=program, aggregator=address)
    return {"calls": lines}


def main(release, fixtures):
    program, protocol = release / "usr/bin/niti", compiled(release / "source/proto")
    calls = [method.name for method in protocol.file[-1].service[0].method]
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Fleet()) as fleet:
        os.chdir(folder)
        recorded = {
            "worker": record_job(fleet, program, calls, through_relay=False),
            "relay": record_job(fleet, program, calls, through_relay=True),
            "operator": record_operator(fleet, program, calls),
        }
    (fixtures / "protocol.binpb").write_bytes(protocol.SerializeToString())
    (fixtures / "calls.json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    main(*(Path(argument).absolute() for argument in sys.argv[1:]))
