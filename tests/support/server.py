"""A web server on loopback that serves a folder, and misbehaves where a test tells it to."""

import contextlib
import http.server
import os
import threading
from functools import partial
from urllib.parse import urlsplit


class _Handler(http.server.SimpleHTTPRequestHandler):
    """Like most hosts of data, it lists no folder. Asked for a whole URL, it acts as a proxy."""

    def list_directory(self, path):
        self.send_error(404)

    def do_GET(self):
        self.server.requests.append(self.path)
        self.path = urlsplit(self.path).path
        answers = self.server.answers.get(self.path) or [None]
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        with contextlib.suppress(ConnectionError):  # the client may have seen enough
            if isinstance(answer, int):
                self.send_error(answer)
            else:
                (answer or http.server.SimpleHTTPRequestHandler.do_GET)(self)

    def begin(self, status=200, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def serving(folder, monkeypatch):
    """Serve the folder, with no proxy in between and no pause between tries.

    `answers[path]` lists the answers to come, of which the last repeats: a status, a function of
    the handler, or None for the file. `requests` lists what was asked for.
    """
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr("gpusync.store.remote.PAUSES_SECONDS", (0.0, 0.0, 0.0))
    handler = partial(_Handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.answers, server.requests = {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()
