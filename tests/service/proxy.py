"""Stands between a client and a real gateway on loopback, to note each request and to spoil some."""

import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Lock, Thread
from typing import NamedTuple

LOSE_ANSWER = "lose the answer"


class Seen(NamedTuple):
    method: str
    path: str
    headers: dict
    body: bytes
    time: float


class Proxy(ThreadingHTTPServer):
    """Each of `faults` meets one request: LOSE_ANSWER, or a status and headers to answer with."""

    request_queue_size = 64

    def __init__(self, api):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.api, self.url = api, f"http://127.0.0.1:{self.server_port}"
        self.seen, self.faults, self.change = [], [], lambda content: content
        self.lock, self.open_requests, self.most_open = Lock(), 0, 0
        Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def forward(self, request):
        with self.lock:
            self.open_requests += 1
            self.most_open = max(self.most_open, self.open_requests)
        try:
            return self.api.request(request.method, request.path, headers=request.headers, content=request.body)
        finally:
            with self.lock:
                self.open_requests -= 1


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        proxy.seen.append(request := Seen(self.command, self.path, dict(self.headers), body, time.monotonic()))
        fault = proxy.faults.pop(0) if proxy.faults else None
        if isinstance(fault, tuple):
            return self.answer(*fault, b"<html>from the proxy</html>")
        answer = proxy.forward(request)
        return None if fault == LOSE_ANSWER else self.answer(answer.status_code, {}, proxy.change(answer.content))

    def answer(self, status, headers, content):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass

    do_GET = do_POST = do_DELETE = relay
