"""A real PostgreSQL server on loopback, from the Debian package that `./run test` unpacks."""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import socket
import socketserver
import tempfile
import threading
from pathlib import Path

from harness import TOOLS, eventually, free_port, run

PASSWORD = "tiger-lily-42"
# The server will not run as root. In the user namespace of `./run soak` there is nobody else, so a
# second namespace gives that same user another number.
IS_ALONE = Path("/proc/self/uid_map").read_text().split()[2:] == ["1"]
DISGUISE = ["unshare", "--map-user=65534", "--map-group=65534"] if IS_ALONE else []
AS_OWNER = {"user": "nobody", "cwd": "/"} if os.geteuid() == 0 and not IS_ALONE else {}


@contextlib.contextmanager
def installation():
    """A copy of the programs that their user can read, with an empty cluster in `template`."""
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        for part in ("lib/postgresql", "share/postgresql"):
            shutil.copytree(
                TOOLS / part, home / part, symlinks=True, ignore=shutil.ignore_patterns("bitcode")
            )
        (home / "password").write_text(PASSWORD)
        if AS_OWNER:
            run("chown", "-R", "nobody", home)
        run(
            *DISGUISE,
            *(next(home.glob("lib/postgresql/*/bin/initdb")), "--no-sync", "--no-locale"),
            *("--username=niti", "--auth=scram-sha-256", "--pwfile", home / "password"),
            home / "template",
            **AS_OWNER,
        )
        with (home / "template/pg_hba.conf").open("a") as rules:
            rules.write("host all niti 10.0.0.0/8 scram-sha-256\n")
        yield home


class Database:
    def __init__(self, fleet, home, host):
        self.fleet, self.home, self.host, self.port = fleet, home, host, free_port()
        self.url = self.url_at(self.port)
        self.cluster = home / f"cluster-{self.port}"
        run("cp", "-a", home / "template", self.cluster)
        self.start()

    @staticmethod
    def url_at(port, host="127.0.0.1"):
        return f"postgresql://niti@{host}:{port}/postgres"

    def start(self):
        self.process = self.fleet.start(
            *DISGUISE,
            next(self.home.glob("lib/postgresql/*/bin/postgres")),
            *("-D", self.cluster, "-h", self.host, "-p", self.port, "-k", ""),
            *("-c", "shared_buffers=16MB", "-c", "dynamic_shared_memory_type=mmap"),
            **AS_OWNER,
        )
        self.process.says("ready to accept connections")

    def crash(self):
        """Its log must be replayed at the next start."""
        self.process.signal(signal.SIGQUIT)
        self.process.child.wait()

    def close(self):
        self.crash()
        shutil.rmtree(self.cluster)

    @contextlib.contextmanager
    def session(self):
        """Gives a function that runs SQL, and returns the result's first value as text."""
        pq = ctypes.CDLL("libpq.so.5")
        pq.PQconnectdb.restype = pq.PQexec.restype = ctypes.c_void_p
        pq.PQgetvalue.restype = pq.PQerrorMessage.restype = ctypes.c_char_p
        connection = ctypes.c_void_p(pq.PQconnectdb(f"{self.url}?password={PASSWORD}".encode()))

        def sql(statement):
            answer = ctypes.c_void_p(pq.PQexec(connection, statement.encode()))
            assert not pq.PQerrorMessage(connection)
            value = pq.PQgetvalue(answer, 0, 0).decode() if pq.PQntuples(answer) else None
            pq.PQclear(answer)
            return value

        try:
            yield sql
        finally:
            pq.PQfinish(connection)

    def sql(self, statement):
        with self.session() as sql:
            return sql(statement)

    def rounds_pass(self, count=2):
        def done():
            return int(self.sql("SELECT count(*) FROM niti_rounds"))

        wanted = done() + count
        eventually(lambda: done() >= wanted, "more rounds")


class Cable(socketserver.ThreadingTCPServer):
    """A way to the database. While `whole` is clear it holds all bytes, as a partition does."""

    daemon_threads = True

    def __init__(self, database):
        super().__init__(("127.0.0.1", 0), Strand)
        self.target, self.url = database.port, database.url_at(self.server_address[1])
        self.whole = threading.Event()
        self.whole.set()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.whole.set()
        self.shutdown()
        self.server_close()


class Strand(socketserver.BaseRequestHandler):
    def handle(self):
        cable, near = self.server, self.request
        with (
            contextlib.suppress(OSError),
            socket.create_connection(("127.0.0.1", cable.target)) as far,
        ):
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for source in select.select([near, far], [], [])[0]:
                    cable.whole.wait()
                    if not (chunk := source.recv(65536)):
                        return
                    (far if source is near else near).sendall(chunk)
