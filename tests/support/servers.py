"""Servers beside the emulator, each private to a test run and on loopback."""

import contextlib
import http.server
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from pathlib import Path

from support.checks import eventually


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def serving(command, port, **arguments):
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **arguments
    )
    try:
        eventually(lambda: is_listening(port))
        yield
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def stub(status, reply=""):
    """Gives every request one answer. It yields its address, and a list of the headers and body of each request."""
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def answer(self):
            received.append(str(self.headers) + self.rfile.read(int(self.headers["content-length"] or 0)).decode())
            self.send_response(status)
            self.end_headers()
            self.wfile.write(reply.encode())

        do_GET = do_POST = answer

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{listener.server_port}", received
        finally:
            listener.shutdown()


def postgres_tool(name):
    return shutil.which(name) or str(max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")))


class Postgres:
    """A cluster with TLS and SCRAM."""

    password = "postgres-marker-password"

    def __init__(self, port, certificate):
        self.port = port
        self.options = {"host": "127.0.0.1", "port": port, "database": "postgres", "user": "tester"}
        self.options |= {"password": self.password, "ssl-root-cert": certificate}
        self.uri = f"postgresql://tester:{self.password}@127.0.0.1:{port}/postgres"

    def run(self, sql, **arguments):
        command = [postgres_tool("psql"), "-X", "-v", "ON_ERROR_STOP=1", "-qAtc", sql, self.uri]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **arguments).stdout


@contextlib.contextmanager
def postgres(tls_folder):
    # PostgreSQL refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        (folder / "password").write_text(Postgres.password)
        for file in ["certificate.pem", "key.pem"]:
            shutil.copy(tls_folder / file, folder)
        for path in [folder, *folder.iterdir()] if user else []:
            shutil.chown(path, user)
        initdb = [postgres_tool("initdb"), "-D", "data", "-U", "tester", "-A", "scram-sha-256", "--pwfile", "password"]
        subprocess.run(
            [*initdb, "-E", "UTF8", "--no-locale", "-N"], cwd=folder, user=user, check=True, capture_output=True
        )
        settings = [
            "listen_addresses=127.0.0.1",
            "unix_socket_directories=",
            "ssl=on",
            "fsync=off",
            "timezone=Europe/Paris",
        ]
        settings += [f"ssl_cert_file={folder}/certificate.pem", f"ssl_key_file={folder}/key.pem", "shared_buffers=1GB"]
        command = [postgres_tool("postgres"), "-D", "data", "-p", port, *[f"-c{setting}" for setting in settings]]
        with serving(command, port, cwd=folder, user=user):
            ready = [postgres_tool("pg_isready"), "-q", "-h", "127.0.0.1", "-p", str(port)]
            eventually(lambda: subprocess.run(ready).returncode == 0)
            yield Postgres(port, str(tls_folder / "certificate.pem"))
