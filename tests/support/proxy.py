"""Proxies that pass requests to one local port."""

import contextlib
import select
import socket
import socketserver
import ssl
import threading


@contextlib.contextmanager
def relay(port, greet=lambda client: client):
    """Gives another address for a port. `greet` may talk to a new client first, and gives the socket to pass on."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
                client = greet(self.request)
                while ready := select.select([client, server], [], [], 30)[0]:
                    if not (chunk := ready[0].recv(1 << 16)):
                        break
                    (server if ready[0] is client else client).sendall(chunk)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as listener:
        listener.daemon_threads = True
        threading.Thread(target=listener.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{listener.server_address[1]}"
        finally:
            listener.shutdown()


@contextlib.contextmanager
def tls_proxy(tls_folder, port):
    """A proxy for HTTPS that ends the TLS itself. Gives its address, and the hosts that it has been asked for."""
    context, asked = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(tls_folder / "certificate.pem", tls_folder / "key.pem")

    def greet(client):
        asked.append(client.recv(4096).split()[1].decode())
        client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        return context.wrap_socket(client, server_side=True)

    with relay(port, greet) as address:
        yield address, asked
