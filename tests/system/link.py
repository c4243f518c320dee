"""A loopback TCP link that delays, cuts and watches its connections."""

import contextlib
import random
import select
import socket
import socketserver
import threading
import time


class Link(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, target, delay=0.0, cut_chance=0.0, idle_limit=None, proxy=False):
        super().__init__(("127.0.0.1", 0), Carrier)
        self.target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self.delay, self.cut_chance, self.idle_limit, self.proxy = (
            delay,
            cut_chance,
            idle_limit,
            proxy,
        )
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.random = random.Random(1)
        self.connections = self.cuts = self.bytes_down = 0
        self.cut_after_down = self.cut_after_up = (
            None  # once, when a connection has carried this much
        )

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def cuts_now(self, up, down):
        if self.cut_after_down and down > self.cut_after_down:
            self.cut_after_down = None
        elif self.cut_after_up and up > self.cut_after_up:
            self.cut_after_up = None
        elif self.random.random() >= self.cut_chance:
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
            carried = {near: 0, far: 0}
            for end in carried:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while ready := select.select([near, far], [], [], link.idle_limit)[0]:
                for source in ready:
                    chunk = source.recv(65536)
                    carried[source] += len(chunk)
                    if not chunk or link.cuts_now(carried[near], carried[far]):
                        return
                    time.sleep(link.random.uniform(0, link.delay))
                    link.bytes_down += len(chunk) if source is far else 0
                    (far if source is near else near).sendall(chunk)
            link.cuts += 1
