"""A web server on loopback that gives prepared replies, and notes the requests."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


class Server(ThreadingHTTPServer):
    """Each reply is (status, body), "hang", "cut", or a function of the query. The last one repeats."""

    daemon_threads = True

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.replies, self.queries = [], []
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        replies, query = self.server.replies, dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if reply == "hang":
            time.sleep(3)
            return
        status, body = (200, "[weather") if reply == "cut" else reply(query) if callable(reply) else reply
        body = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        self.send_header("Content-Length", str(len(body) + 1000 * (reply == "cut")))
        self.end_headers()
        self.wfile.write(body)

    def do_CONNECT(self):
        """As a proxy that opens no tunnel."""
        self.server.queries.append(self.path)
        self.send_error(self.server.replies[0][0])

    def log_message(self, *_):
        pass
