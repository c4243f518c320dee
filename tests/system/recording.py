"""Records the calls that a release's worker and relay make to its aggregator, as a fixture.

After `./run compat`: build/venv/bin/python tests/system/recording.py build/compat/COMMIT FIXTURES
"""

import base64
import json
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import grpc
from harness import Fleet
from protocol import WAIT, Caller, compiled, reply_type, request_type, serving

# With no test data, the job also agrees on its layout, and ends with an evaluation.
# The release offered its default rate and decay before it had a model. Now they come with that.
JOB = {"test": None, "rounds": 2, "validation_split": 0.3, "rate": 0.3, "weight_decay": 0.01}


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


def record(program, data, calls, through_relay):
    fleet, lines = Fleet(), []
    aggregator = fleet.aggregator(program=program, state=f"state-{through_relay}", **JOB)
    caller = Caller(aggregator.address)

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

    try:
        with serving(calls, forward) as address:
            if through_relay:
                address = fleet.relay(address, program=program, id="site").address
            fleet.worker(address, 0, program=program, data=data).ends()
            return {"model_sha256": aggregator.ends()["model_sha256"], "calls": lines}
    finally:
        fleet.close()


def main(release, fixtures):
    protocol = compiled(release / "source/proto")
    calls = [method.name for method in protocol.file[-1].service[0].method]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        recorded = {
            role: record(release / "usr/bin/niti", fixtures / "data.csv", calls, role == "relay")
            for role in ("worker", "relay")
        }
    (fixtures / "protocol.binpb").write_bytes(protocol.SerializeToString())
    (fixtures / "calls.json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    main(*(Path(argument).absolute() for argument in sys.argv[1:]))
