"""A TCP link to a loopback port, which delays, throttles, cuts and watches its connections."""

import contextlib
import math
import random
import select
import socket
import socketserver
import threading
import time


class Link(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(
        self,
        target,
        delay=0.0,
        cut_chance=0.0,
        idle_limit=None,
        proxy=False,
        rate=None,
        lifetime=None,
        host="127.0.0.1",
        rate_up=None,
    ):
        super().__init__((host, 0), Carrier)
        self.target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self.delay, self.cut_chance, self.idle_limit, self.proxy = (
            delay,
            cut_chance,
            idle_limit,
            proxy,
        )
        self.address = f"{host}:{self.server_address[1]}"
        self.random = random.Random(1)
        self.connections = self.cuts = self.bytes_up = self.bytes_down = 0
        self.rate, self.lifetime = rate, lifetime  # bytes a second, and a connection's seconds
        self.rate_up = rate_up  # if it is not `rate`
        self.cut_after_down = self.cut_after_up = (
            None  # once, when a connection has carried this much
        )

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def cuts_now(self, up, down, age):
        if self.cut_after_down and down > self.cut_after_down:
            self.cut_after_down = None
        elif self.cut_after_up and up > self.cut_after_up:
            self.cut_after_up = None
        elif self.random.random() >= self.cut_chance and age < (self.lifetime or math.inf):
            return False
        self.cuts += 1
        return True


class Carrier(socketserver.BaseRequestHandler):
    def handle(self):
        link, near = self.server, self.request
        link.connections += 1
        with contextlib.suppress(OSError), socket.create_connection(link.target) as far:
            if link.proxy:
                assert near.recv(4096).startswith(b"CONNECT ")
                near.sendall(b"HTTP/1.0 200 OK\r\n\r\n")
            carried, began = {near: 0, far: 0}, time.monotonic()
            for end in carried:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while ready := select.select([near, far], [], [], link.idle_limit)[0]:
                for source in ready:
                    rate = link.rate_up if source is near and link.rate_up else link.rate
                    chunk = source.recv(rate // 20 if rate else 65536)
                    carried[source] += len(chunk)
                    age = time.monotonic() - began
                    if not chunk or link.cuts_now(carried[near], carried[far], age):
                        return
                    time.sleep(link.random.uniform(0, link.delay) + len(chunk) / (rate or math.inf))
                    link.bytes_up += len(chunk) if source is near else 0
                    link.bytes_down += len(chunk) if source is far else 0
                    (far if source is near else near).sendall(chunk)
            link.cuts += 1
