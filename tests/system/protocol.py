"""federation.proto from Python, for tests that make or answer its calls by hand."""

import contextlib
import functools
import tempfile
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from harness import PATIENCE, ROOT, run

SERVICE = "niti.v1.Federation"
WAIT, TRAIN, EVALUATE, FINISHED = range(4)


def compiled(folder):
    """The descriptors of the .proto files under a folder."""
    with tempfile.NamedTemporaryFile() as out:
        flags = ["--include_imports", "--experimental_allow_proto3_optional", f"-o{out.name}"]
        run("protoc", f"-I{folder}", *flags, "niti/v1/federation.proto")
        return descriptor_pb2.FileDescriptorSet.FromString(out.read())


DESCRIPTORS = compiled(ROOT / "proto")
POOL = descriptor_pool.DescriptorPool()
v1 = SimpleNamespace(
    **{
        name.removeprefix("niti.v1."): kind
        for name, kind in message_factory.GetMessages(DESCRIPTORS.file, POOL).items()
    }
)
METHODS = POOL.FindServiceByName(SERVICE).methods_by_name


def request_type(call):
    return getattr(v1, METHODS[call].input_type.name)


def reply_type(call):
    return getattr(v1, METHODS[call].output_type.name)


class Caller:
    """A connection on which each call of the service is a method."""

    def __init__(self, address):
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        self.channel = grpc.insecure_channel(address, options)

    def method(self, call):
        kind = self.channel.stream_unary if call == "SendUpdate" else self.channel.unary_unary
        return kind(
            f"/{SERVICE}/{call}", request_type(call).SerializeToString, reply_type(call).FromString
        )

    def __getattr__(self, call):
        return functools.partial(self.method(call), timeout=PATIENCE)


@contextlib.contextmanager
def serving(calls, answer, threads=4, tls=None):
    """Serves these calls on loopback by answer(call, requests, context), and gives the address."""

    def handler(call):
        def stream(requests, context):
            context.send_initial_metadata([("niti-proceed", "1")])
            return answer(call, list(requests), context)

        codecs = request_type(call).FromString, reply_type(call).SerializeToString
        if call == "SendUpdate":
            return grpc.stream_unary_rpc_method_handler(stream, *codecs)
        return grpc.unary_unary_rpc_method_handler(
            lambda request, context: answer(call, [request], context), *codecs
        )

    handlers = grpc.method_handlers_generic_handler(SERVICE, {c: handler(c) for c in calls})
    server = grpc.server(ThreadPoolExecutor(threads), [handlers])
    anywhere = "127.0.0.1:0"
    port = server.add_secure_port(anywhere, tls) if tls else server.add_insecure_port(anywhere)
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(None).wait()
