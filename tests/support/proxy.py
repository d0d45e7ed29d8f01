"""A proxy for HTTPS that ends the TLS itself, and passes the requests to one local port."""

import contextlib
import select
import socket
import socketserver
import ssl
import threading


@contextlib.contextmanager
def tls_proxy(tls_folder, port):
    """Gives its address, and the list of the hosts that it has been asked for."""
    context, asked = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(tls_folder / "certificate.pem", tls_folder / "key.pem")

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            asked.append(self.request.recv(4096).split()[1].decode())
            self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
                client = context.wrap_socket(self.request, server_side=True)
                while ready := select.select([client, server], [], [], 30)[0]:
                    if not (chunk := ready[0].recv(1 << 16)):
                        break
                    (server if ready[0] is client else client).sendall(chunk)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as listener:
        listener.daemon_threads = True
        threading.Thread(target=listener.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{listener.server_address[1]}", asked
        finally:
            listener.shutdown()
