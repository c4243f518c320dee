"""The Python package in a process with others: threads, signals, terminals, forks and libraries."""

import os
import pty
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import BUILD, PATIENCE, ROOT, blobs, eventually, run

import niti

ENVIRONMENT = {"PYTHONPATH": f"{BUILD}/python:{ROOT}/tests/system"}
START = "import niti\nfrom harness import blobs\nx, y = blobs(400, 1).values()\n"


def python(script):
    return run(sys.executable, "-c", START + script, env=ENVIRONMENT)


@pytest.mark.parametrize(
    ("call", "under_way"),
    [
        ("train(x, y, epochs=10**6, progress=True)", "epoch \\d"),
        ("simulate((x, y), workers=3, rounds=10**6, progress=True)", "round \\d"),
        ("run_worker(x, y, aggregator='127.0.0.1:1')", "still trying"),
    ],
)
def test_ctrl_c_stops_a_call_and_python_goes_on(fleet, call, under_way):
    script = f"""
import logging, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
logging.basicConfig(level="INFO")
try:
    niti.{call}
except KeyboardInterrupt:
    print(niti.train(x, y, epochs=1).task, [t.name for t in threading.enumerate() if not t.daemon])
"""
    process = fleet.start(sys.executable, "-c", START + script, env=ENVIRONMENT)
    process.says(under_way)
    process.signal(signal.SIGINT)
    process.ends()
    assert process.out.read_text() == "classify ['MainThread']\n"


def test_other_threads_run_during_a_call_and_can_stop_a_worker(parts, fleet):
    aggregator = fleet.aggregator(rounds=10**6)
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        worker = pool.submit(
            niti.run_worker, "parts/0.npz", aggregator=aggregator.address, stop=stop
        )
        try:
            aggregator.reaches(3)
        finally:
            stop.set()
        assert worker.result(PATIENCE)["updates"] >= 3


def test_an_exception_in_the_progress_function_ends_the_training():
    def enough(record):
        if record["epoch"] == 3:
            raise StopIteration

    with pytest.raises(StopIteration):
        niti.train(*blobs(400, 1).values(), epochs=10**6, progress=enough)
    eventually(lambda: "niti" not in [thread.name for thread in threading.enumerate()])


def test_threads_share_a_model():
    x, y = blobs(400, 1).values()
    model = niti.train(x, y, epochs=1)
    with ThreadPoolExecutor(8) as pool:
        rows = list(pool.map(lambda row: model.predict_proba(row)[0].tolist(), x))
    assert rows == model.predict_proba(x).tolist()


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it needs two cores")
@pytest.mark.parametrize(
    ("variable", "keyword", "more"), [("1", None, 0), ("2,1", None, 1), ("1", 2, 1)]
)
def test_threads_follow_openmps_variable_unless_they_are_given(variable, keyword, more):
    script = f"""
import os
niti.train(x, y, epochs=0, threads=1).save("m")
os.environ["OMP_NUM_THREADS"] = "{variable}"
before = set(os.listdir("/proc/self/task"))
model = niti.load("m", threads={keyword})
model.predict(x[0])
print(len(set(os.listdir("/proc/self/task")) - before))
"""
    assert int(python(script).stdout) == more


@pytest.mark.parametrize(
    "mistake", ["classes=['x', 'y', 'x']", "mean=0, deviation=0", "mean=[1, 2], deviation=1"]
)
def test_a_mistake_does_not_end_the_interpreter(mistake):
    script = f"try: niti.train(x, y, {mistake})\nexcept niti.InputError: print('refused')"
    assert python(script).stdout == "refused\n"


def test_a_forked_child_predicts_with_its_parents_model():
    script = """
import os
images, y = blobs(256, 1, shape=(16, 16)).values()
model = niti.train(images, y, model="lenet5", epochs=1, threads=2)
answers = model.predict(images).tolist()
if os.fork() == 0:
    same = model.predict(images).tolist() == answers
    del model
    os._exit(7 if same else 1)
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert python(script).stdout == "7\n"


def test_progress_shows_in_a_terminal_and_a_notebook_and_nowhere_else():
    call = "niti.train(x, y, test=(x, y), epochs=5)"
    line = r"\r\[#{20}\] 100% \d+ s  epoch 5, test accuracy"
    quiet = python(call)
    assert quiet.stdout + quiet.stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", START + call],
        stderr=theirs,
        env=os.environ | ENVIRONMENT,
        check=True,
    )
    os.close(theirs)
    assert re.search(line, os.read(ours, 1 << 16).decode())
    os.close(ours)
    kernel = f"""
from jupyter_client.manager import start_new_kernel
manager, client = start_new_kernel()
outputs = []
client.execute_interactive({START + call!r}, output_hook=outputs.append)
manager.shutdown_kernel(now=True)
outputs = [message["content"] for message in outputs]
print(repr("".join(part["text"] for part in outputs if part.get("name") == "stdout")))
"""
    assert re.search(line.replace(r"\r", r"\\r"), python(kernel).stdout)


@pytest.mark.parametrize("first", [True, False])
def test_it_shares_a_process_with_another_grpc_and_protobuf(first):
    others = "import grpc, onnx, onnxruntime, sqlite3, ssl\n"
    script = """
from concurrent.futures import ThreadPoolExecutor
server = grpc.server(ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler(
    "a", {"b": grpc.unary_unary_rpc_method_handler(lambda request, _: request)})])
port = server.add_insecure_port("127.0.0.1:0")
server.start()
niti.simulate((x, y), workers=3, rounds=2, secure_aggregation=True).save("model.onnx")
onnx.checker.check_model("model.onnx")
channel = grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)])
print(channel.unary_unary("/a/b")(b"echo", timeout=60))
channel.close()
server.stop(60).wait()
"""
    whole = (START + others if first else others + START) + script
    done = run(sys.executable, "-c", whole, env=ENVIRONMENT)
    assert (done.stdout, done.stderr) == ("b'echo'\n", "")


def test_it_needs_numpy_alone():
    script = """
import sys
niti.train(x, y, epochs=1).predict(x)
print([name for name in ("pandas", "sklearn", "torch", "IPython") if name in sys.modules])
"""
    assert python(script).stdout == "[]\n"


def test_the_stubs_match_the_module():
    stubs = (ROOT / "api/python/niti/_core.pyi").read_text()
    declared = set(re.findall(r"^\s*(?:def|class) ([a-zA-Z]\w*)", stubs, re.M)) | {"version"}
    owners = (niti._core, niti._core.Model, niti._core.Watch, niti._core.Data)
    assert declared == {name for owner in owners for name in vars(owner) if name[0] != "_"}


@pytest.mark.skipif(BUILD.name != "build", reason="a sanitizer needs more memory than this")
def test_threads_that_cannot_start_are_an_error(data):
    program = """if True:
        import resource, niti
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (1 << 30), resource.RLIM_INFINITY))
        try:
            niti.train("blobs", epochs=1, threads=1000)
        except niti.RunError as error:
            print(error)
    """
    said = run(sys.executable, "-c", program, env={"PYTHONPATH": f"{BUILD}/python"}).stdout
    assert "cannot start 1000 threads" in said
