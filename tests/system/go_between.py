"""A server that stands between real workers and a real aggregator, and may change their work."""

import contextlib
import threading

import grpc
from protocol import Caller, serving, v1

KEYS, SHARES, UPLOAD, UNMASK = range(1, 5)
CALLS = ["GetJob", "Join", "GetWork", "FetchShard", "SendPiece", "Heartbeat"]


class GoBetween:
    """`instead(name)` may give a worker work of its own. `change` edits the rest."""

    def __init__(self, upstream):
        self.upstream, self.names = upstream, {}
        self.local = threading.local()
        self.instead, self.change = lambda name: None, lambda name, work: None
        self.joins, self.works, self.headers, self.declines = [], [], [], []
        self.sizes = {}

    def answer(self, call, requests, context):
        request = requests[0]
        if call == "Join":
            self.names[request.session] = request.workers[0].id
            self.joins.append(request.workers[0])
        if call == "SendPiece" and request.HasField("header"):
            self.sizes[request.header.SerializeToString()] = request.size
            self.headers.append(request.header)
        if call == "Heartbeat":
            self.declines += request.declined
        if call == "GetWork" and (work := self.instead(self.names[request.session])):
            return work
        self.local.caller = getattr(self.local, "caller", None) or Caller(self.upstream)
        try:
            reply = getattr(self.local.caller, call)(request)
        except grpc.RpcError as error:
            self.local.caller = None
            context.abort(error.code(), error.details())
        if call == "GetWork":
            self.change(self.names[request.session], reply)
            self.works.append((self.names[request.session], reply))
        return reply

    def work_of(self, name, phase):
        """A copy of the last."""
        for to, work in reversed(self.works):
            if to == name and work.step.phase == phase:
                return v1.Work.FromString(work.SerializeToString())
        return None

    def sizes_of(self, headers):
        """Each with the size of its body."""
        return [(header, self.sizes[header.SerializeToString()]) for header in headers]

    def sent_by(self, name, phase):
        return [h for h in self.headers if (h.contributions[0].id, h.step.phase) == (name, phase)]


@contextlib.contextmanager
def go_between(upstream):
    between = GoBetween(upstream)
    with serving(CALLS, between.answer, threads=16) as between.address:
        yield between
