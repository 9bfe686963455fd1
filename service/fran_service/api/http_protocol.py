"""Uvicorn's protocol for the quick parser httptools, with the two things that it lacks."""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEAD_BYTES = 2**16


class HttpProtocol(HttpToolsProtocol):
    """Limits the size of headers, and reads the body of a request that offers another protocol, as Java's do."""

    _head_bytes = 0  # since the parser last handed something on

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        unread = memoryview(data)
        while unread and not self.transport.is_closing():
            if not (room := MAX_HEAD_BYTES - self._head_bytes):
                self.send_400_response(f"The URL and the headers are over the limit of {MAX_HEAD_BYTES:,} bytes.")
                return
            piece = unread[:room]
            self._head_bytes += len(piece)
            try:
                self.parser.feed_data(piece)
                unread = unread[room:]
            except httptools.HttpParserUpgrade as offer:  # It would skip the body, so it starts again.
                unread = memoryview(self._head_without_offer() + unread[offer.args[0] :])
                self.parser, self._head_bytes = httptools.HttpRequestParser(self), 0
            except httptools.HttpParserError:
                self.send_400_response("The request is not valid HTTP.")

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        if self.parser.get_method() == b"CONNECT":
            raise ValueError("it counts as an offer, whatever its headers")
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _head_without_offer(self) -> bytes:
        start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
        kept = (b"%s: %s" % (name, value) for name, value in self.headers if name != b"upgrade")
        return b"\r\n".join([start, *kept, b"", b""])
