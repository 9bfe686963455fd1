"""The gateway's HTTP, byte by byte."""

import json
import socket
from functools import partial
from http.client import HTTPResponse

import pytest

from tests.service.bodies import example, submit
from tests.service.processes import TIMEOUT_S

BODY = json.dumps({"snapshot": example()["snapshot"]}).encode()
POST, HEALTH = (line + b" HTTP/1.1\r\nHost: localhost\r\n" for line in (b"POST /v1/decisions", b"GET /healthz"))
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
        yield connection


def exchange(caller, request):
    caller.sendall(request)
    with HTTPResponse(caller) as answer:
        answer.begin()
        return answer.status, answer.read().decode()


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("offer", OFFERS)
def test_an_offer_of_another_protocol_is_passed_over(caller, shared_harness, offer, framing):
    complaints = partial(shared_harness.gateway.log_lines, logger="uvicorn.error")
    of_earlier_tests = complaints()
    for _ in range(2):
        status, text = exchange(caller, POST + OFFERS[offer] + FRAMINGS[framing])
        assert (status, len(json.loads(text)["devices"])) == (200, len(example()["snapshot"]["devices"]))
    assert exchange(caller, HEALTH + OFFERS[offer] + b"\r\n")[0] == 200
    assert complaints() == of_earlier_tests


def test_headers_that_never_end_are_refused(caller):
    assert exchange(caller, (HEALTH + b"Padding: ").ljust(2**16 + 1, b"x"))[0] == 400


def test_a_proxy_that_speaks_http_1_0_gets_events_without_chunks(api, caller):
    caller.sendall(f"GET {submit(api)}/events HTTP/1.0\r\n\r\n".encode())
    _, _, body = b"".join(iter(lambda: caller.recv(2**16), b"")).partition(b"\r\n\r\n")
    assert (body[:7], body[-3:]) == (b"event: ", b"}\n\n")
