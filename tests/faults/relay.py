"""A relay on loopback in front of a real index server, which notes requests and misbehaves as told."""

import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import requests

_WRITES = ("/put", "/swap", "/apply", "/delete")


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        relay, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        fault = relay.fault
        relay.requests.append((self.path, body))
        time.sleep(relay.delay)
        if fault == "down":
            return None
        if fault == "5xx":
            return self.send_error(502)
        reply = requests.post(relay.target + self.path, body, headers=dict(self.headers), timeout=60)
        relay.received += len(reply.content)
        if fault == "slow":
            relay.mended.wait()
        if fault == "lost receipts" and self.path.endswith(_WRITES) and not relay.is_repeat(body):
            return None  # The write has been made, and the gateway cannot know.
        content = reply.content.ljust(10_000) if fault == "drips" else reply.content
        with suppress(OSError):
            self.send_response(reply.status_code)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            while fault == "drips" and not relay.mended.wait(0.1):
                self.wfile.write(b" ")
            self.wfile.write(content[: len(content) // 2] if fault in ("cut short", "stalls") else content)
            if fault == "stalls":
                relay.mended.wait()
        return None

    def log_message(self, *arguments):
        pass


class Relay(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.target, self.fault = f"http://127.0.0.1:{self.server_port}", None, None
        self.mended, self.seen = threading.Event(), set()
        self.requests, self.received, self.delay = [], 0, 0.0
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def is_repeat(self, body):
        was_seen = body in self.seen
        self.seen.add(body)
        return was_seen

    @contextmanager
    def failing(self, fault):
        self.mended.clear()
        self.fault = fault
        try:
            yield
        finally:
            self.fault = None
            self.mended.set()

    def __exit__(self, *arguments):
        self.shutdown()
        self.server_close()
