"""A worker or a relay that makes each call by hand, so that it can make them badly."""

import os
import threading

import grpc
from harness import PATIENCE, eventually
from protocol import WAIT, Caller, v1


class Puppet:
    def __init__(self, address, name, relay=""):
        self.caller, self.name, self.session = Caller(address), name, os.urandom(16)
        self.offer = self.caller.GetJob(v1.GetJobRequest(protocol_version=1))
        info = v1.WorkerInfo(id=name, instance=int.from_bytes(os.urandom(8), "big"), samples=10)
        self.caller.Join(
            v1.JoinRequest(
                session=self.session, offer_digest=self.offer.digest, relay=relay, workers=[info]
            )
        )
        self.ended = threading.Event()

    def work(self):
        request = v1.GetWorkRequest(session=self.session, wait_ms=1000)
        return eventually(lambda: (work := self.caller.GetWork(request)).kind != WAIT and work)

    def beat(self):
        self.caller.method("Heartbeat").future(
            v1.HeartbeatRequest(session=self.session)
        ).exception()

    def header(self, number, tensors=0):
        header = v1.UpdateHeader(
            session=self.session,
            job_id=self.offer.job_id,
            round=number,
            contributions=[v1.Contribution(id=self.name, samples=10)],
            shifts=[0] * tensors,
        )
        return v1.UpdatePart(header=header)

    def send(self, number, status):
        """An update for the job of this status, which must fit one chunk. Says if it counted."""
        codes = v1.UpdatePart(packed_codes=bytes(-(-5 * status["parameters"] // 8)))
        try:
            parts = [self.header(number, len(status["layers"])), codes]
            return not self.caller.SendUpdate(iter(parts)).duplicate
        except grpc.RpcError as refusal:
            assert refusal.code() == grpc.StatusCode.ABORTED, refusal
            return False

    def stall(self, number):
        """Opens an upload and sends no more. Returns a function that says if it got a slot."""

        def parts():
            yield self.header(number)
            self.ended.wait(PATIENCE)

        self.upload = self.caller.method("SendUpdate").future(parts(), timeout=PATIENCE)
        return lambda: "niti-proceed" in dict(self.upload.initial_metadata())
