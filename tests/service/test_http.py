"""The gateway's HTTP, byte by byte."""

import json
import socket
from http.client import HTTPResponse

import pytest

from fran_service.api.http_protocol import MAX_HEAD_BYTES
from tests.service.bodies import example
from tests.service.processes import TIMEOUT_S

BODY = json.dumps({"snapshot": example()["snapshot"]}).encode()
POST, HEALTH = b"POST /v1/decisions HTTP/1.1\r\nHost: x\r\n", b"GET /healthz HTTP/1.1\r\nHost: x\r\n"
OFFERS = {
    "none": b"",
    "HTTP/2, as Java makes it": b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n",
    "WebSocket": b"connection: upgrade\r\nUPGRADE: websocket\r\n",
}
FRAMINGS = {
    "length": b"Content-Length: %d\r\n\r\n%s" % (len(BODY), BODY),
    "chunks": b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY),
}


@pytest.fixture
def caller(api):
    with socket.create_connection((api.base_url.host, api.base_url.port), TIMEOUT_S) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield connection


def exchange(caller, request, piece_bytes=2**20):
    for start in range(0, len(request), piece_bytes):
        caller.sendall(request[start : start + piece_bytes])
    with HTTPResponse(caller) as answer:
        answer.begin()
        return answer.status, answer.read().decode()


@pytest.mark.parametrize("piece_bytes", [7, 2**20])
@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("offer", OFFERS)
def test_an_offer_of_another_protocol_is_passed_over(caller, shared_harness, offer, framing, piece_bytes):
    for _ in range(2):
        status, text = exchange(caller, POST + OFFERS[offer] + FRAMINGS[framing], piece_bytes)
        assert (status, len(json.loads(text)["devices"])) == (200, len(example()["snapshot"]["devices"]))
    assert exchange(caller, HEALTH + OFFERS[offer] + b"\r\n")[0] == 200
    assert shared_harness.gateway.log_lines(logger="uvicorn.error") == []


@pytest.mark.parametrize("piece_bytes", [5000, 2**20])
def test_each_request_may_have_headers_up_to_the_limit(caller, piece_bytes):
    def padded(size):
        return (HEALTH + b"Padding: ").ljust(size - 4, b"x") + b"\r\n\r\n"

    assert [exchange(caller, padded(MAX_HEAD_BYTES), piece_bytes)[0] for _ in range(2)] == [200, 200]
    refusal = "The URL and the headers are over the limit of 65,536 bytes."
    assert exchange(caller, padded(MAX_HEAD_BYTES + 1), piece_bytes) == (400, refusal)


def test_a_header_that_never_ends_after_a_body_is_cut_off(caller):
    request = POST + FRAMINGS["chunks"].removesuffix(b"\r\n") + b"Trailer: "
    with pytest.raises(ConnectionError):  # noqa: PT012 - it takes a few writes to notice
        caller.sendall(request)
        for _ in range(2000):
            caller.sendall(b"x" * MAX_HEAD_BYTES)


@pytest.mark.parametrize(
    "request_", [b"hello\r\n\r\n", b"CONNECT x:1 HTTP/1.1\r\n\r\n", POST + b"Content-Length: a\r\n\r\n"]
)
def test_what_is_not_http_is_refused(caller, request_):
    assert exchange(caller, request_) == (400, "The request is not valid HTTP.")
