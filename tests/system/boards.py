"""Boards for a gateway to talk to, on this machine or under QEMU, behind cables that can fail."""

import os
import pty
import random
import select
import signal
import socket
import subprocess
import threading
import tty
from contextlib import suppress
from pathlib import Path

import numpy as np
from harness import ROOT, niti, run
from safetensors.numpy import load_file

from bench.emulated import EXAMPLE
from bench.exported_cpp import CXX, STRICT

FRAME_END = 0xC0


def on_host(folder, main=EXAMPLE / "main.c"):
    """The program that an exported folder makes, with tests/system/host_board.c."""
    model, program = Path(folder, "model.o"), Path(folder, Path(main).stem).absolute()
    if not model.exists():
        run(*CXX, "-O1", "-c", Path(folder, "model.cc"), "-o", model)
    sources = (main, ROOT / "tests/system/host_board.c", model)
    run("cc", "-std=c99", *STRICT, f"-I{folder}", f"-I{EXAMPLE}", *sources, "-o", program)
    return program


def encode(name, data, weights="start"):
    niti("encode", weights=weights, data=data, out=f"{name}.samples")


def holds(name, weights, frozen=0):
    """Whether the newer of a board's slots has each tensor of a model file, but for so many."""
    slots = np.fromfile(f"{name}.flash", np.uint8).reshape(2, -1)
    sequences = slots[:, -256:-252].copy().view(np.int32)[:, 0]
    newer = slots[sequences.argmax()].tobytes()
    # A bias that has never trained is all zeros, and so is unused flash.
    lacking = [t for t in load_file(weights).values() if t.any() and t.tobytes() not in newer]
    return sequences.max() > 0 and len(lacking) == frozen


class Cable:
    """Runs a board's command, and offers its line on loopback or as a serial port.

    `noise` is the share of bytes that are spoilt. After each number of frames in `resets`, the
    board's power is cut.
    """

    def __init__(self, name, line, *, serial=False, noise=0.0, resets=(), seed=0):
        self.name, self.line, self.noise = name, [str(word) for word in line], noise
        self.resets, self.frames, self.spoilt = sorted(resets), 0, 0
        self.random = random.Random(seed)
        self.powered, self.closing, self.child = True, False, None
        self.listener = self.peer = None
        if serial:
            self.peer, self.port = pty.openpty()
            tty.setraw(self.port)
            self.place = os.ttyname(self.port)
        else:
            self.listener = socket.create_server(("127.0.0.1", 0))
            self.place = f"tcp:127.0.0.1:{self.listener.getsockname()[1]}"
        self.thread = threading.Thread(target=self.carry, daemon=True)
        self.thread.start()

    def cut_power(self):
        if self.child:
            with suppress(ProcessLookupError):
                os.killpg(self.child.pid, signal.SIGKILL)
            self.child.communicate()
        self.child = None

    def spoil(self, data):
        result = bytearray()
        for byte in data:
            if self.random.random() >= self.noise:
                result.append(byte)
                continue
            self.spoilt += 1
            result += self.random.randbytes(self.random.randrange(3))
        return bytes(result)

    def from_board(self):
        data = os.read(self.child.stdout.fileno(), 4096)
        assert data, "the board has ended"
        self.frames += data.count(FRAME_END) / 2
        if self.resets and self.frames >= self.resets[0]:
            del self.resets[0]
            data = data[: self.random.randrange(len(data) + 1)]
            self.cut_power()
        if self.peer is not None:
            with suppress(OSError):
                os.write(self.peer, self.spoil(data))

    def from_gateway(self):
        data = b""
        with suppress(OSError):
            data = os.read(self.peer, 4096)
        if not data:
            os.close(self.peer)
            self.peer = None
        elif self.child:
            os.write(self.child.stdin.fileno(), self.spoil(data))

    def carry(self):
        while not self.closing:
            if not self.powered:
                self.cut_power()
            elif not self.child:
                self.child = subprocess.Popen(
                    self.line,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"BOARD_NAME": self.name},
                    start_new_session=True,
                )
            board = self.child and self.child.stdout
            gateway = self.listener if self.peer is None else self.peer
            ready = select.select([end for end in (board, gateway) if end], [], [], 0.05)[0]
            if board in ready:
                self.from_board()
            elif self.listener in ready:
                connection = self.listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.peer = connection.detach()
            elif ready:
                self.from_gateway()
        self.cut_power()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.closing = True
        self.thread.join()
        if self.peer is not None:
            os.close(self.peer)
        if self.listener:
            self.listener.close()
        else:
            os.close(self.port)


def fleet_result(fleet, cables, relayed=False, **flags):
    """Of a job from the model `start` on the parts, of which the boards hold the first."""
    usual = {"init": "start", "job": "model/job.toml", "min_workers": 4, "rounds": 3, "test": None}
    aggregator = fleet.aggregator(**usual | flags, state=f"state-{len(fleet.processes)}")
    address = fleet.relay(aggregator.address).address if relayed else aggregator.address
    workers = fleet.workers(aggregator.address, range(len(cables), 4))
    if cables:
        places = ",".join(cable.place for cable in cables)
        workers.append(fleet.niti("worker", aggregator=address, board=places, json=True))
    ended = aggregator.ends()
    return ended, [worker.ends() for worker in workers][-1]
