"""Sends one request, with its retries, for both the blocking client and the asynchronous one.

They share their logic as flows. A flow is a generator that does no I/O itself: it yields each step, and is sent the
step's result or thrown its error.
"""

import gzip
import math
import os
import random
import re
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from fran_service.client.errors import ClientError, RefusedError, UnreachableError
from fran_service.schema import Problem

Result = TypeVar("Result")
# A request to send, seconds to sleep, or computing that would hold up an event loop.
Step = httpx.Request | float | Callable[[], object]
Flow = Generator[Step, Any, Result]
Model = TypeVar("Model", bound=BaseModel)

DEFAULT_URL = "http://127.0.0.1:8000"
# Each job that is waited for holds a connection, and the caller bounds their number.
NO_LIMITS = httpx.Limits(max_connections=None, max_keepalive_connections=None, keepalive_expiry=4)
_TRANSIENT_STATUSES = (408, 429, 502, 503, 504)
_ZIP_FROM_BYTES = 2**18
_CONNECT_S, _ANSWER_S, _READING_S = 5, 30, 150
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.05, 2
# A request that begins just before a deadline still needs time for its answer.
_GRACE_S = 1
# A socket takes a timeout of 0 for a different mode.
_INSTANT_S = 1e-6


@dataclass
class Done(Generic[Result]):
    result: Result


def advance(flow: Flow[Result], outcome: object) -> Step | Done[Result]:
    try:
        return flow.throw(outcome) if isinstance(outcome, BaseException) else flow.send(outcome)
    except StopIteration as end:
        return Done(end.value)


class Call(NamedTuple):
    """Every call must be safe to send twice."""

    method: str
    path: str
    body: Callable[[], bytes] | None = None
    wait_s: float = 0
    headers: Mapping[str, str] = {}
    is_urgent: bool = False  # Its answer is of no use later: it is sent once, and gets no time past its deadline.


class Service:
    def __init__(self, url: str, api_key: str | None, retry_s: float) -> None:
        self._url, self._retry_s = _checked_url(url), retry_s
        key = (os.environ.get("FRAN_API_KEY", "") if api_key is None else api_key).strip()
        if not re.fullmatch("[!-~]*", key):
            raise ValueError("The API key has a space, or a character that isn't printable ASCII.")
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._shown_url = self._url.copy_with(userinfo=b"")
        # A generator of its own leaves a simulation's seeded one alone.
        self._random = random.Random()

    def ask(self, call: Call, model: type[Model], deadline: float = math.inf) -> Flow[Model]:
        answer = yield from self.send(call, deadline)
        try:
            return model.model_validate_json(answer.content)
        except ValidationError as error:
            raise ClientError(f"The answer from {self._shown_url} is no {model.__name__}. Is the URL right?") from error

    def send(self, call: Call, deadline: float = math.inf) -> Flow[httpx.Response]:
        """The deadline is by time.monotonic(). The first try is made in any case."""
        content, headers = b"", {**self._headers, **call.headers}
        if call.body:
            content, more_headers = yield partial(_encoded, call.body)
            headers |= more_headers
        pause_s, give_up_at = _FIRST_PAUSE_S, deadline
        while True:
            failure: ClientError
            try:
                answer: httpx.Response = yield self._request(call, content, headers, deadline)
            except httpx.RequestError as error:
                cause = str(error).rstrip(".") or type(error).__name__
                failure, asked_s = UnreachableError(f"No answer from {self._shown_url}: {cause}."), 0.0
                failure.__cause__ = error
            else:
                if answer.is_success:
                    return answer
                failure, asked_s = RefusedError(_problem_of(answer)), _retry_after_s(answer)
                if answer.status_code not in _TRANSIENT_STATUSES:
                    raise failure
            give_up_at = min(give_up_at, time.monotonic() + self._retry_s)
            sleep_s = asked_s + pause_s * self._random.uniform(0.5, 1)
            if call.is_urgent or time.monotonic() + sleep_s > give_up_at:
                raise failure
            yield sleep_s
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _request(self, call: Call, content: bytes, headers: Mapping[str, str], deadline: float) -> httpx.Request:
        left_s = max(deadline - time.monotonic(), 0)
        wait_s = min(call.wait_s, left_s)
        answer_s = min(
            wait_s + (_READING_S if content else _ANSWER_S), left_s + (_INSTANT_S if call.is_urgent else _GRACE_S)
        )
        return httpx.Request(
            call.method,
            str(self._url).rstrip("/") + call.path,
            params={"wait_s": f"{wait_s:.4f}"} if wait_s else None,
            headers=headers,
            content=content,
            extensions={"timeout": httpx.Timeout(answer_s, connect=min(_CONNECT_S, answer_s)).as_dict()},
        )


def _checked_url(text: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16 and not (url.query or url.fragment):
            return url
    raise ValueError("The URL must be the service's address, such as http://127.0.0.1:8000.")


def _encoded(write: Callable[[], bytes]) -> tuple[bytes, dict[str, str]]:
    body, headers = write(), {"Content-Type": "application/json"}
    if len(body) < _ZIP_FROM_BYTES:
        return body, headers
    return gzip.compress(body, compresslevel=1), {**headers, "Content-Encoding": "gzip"}


def _problem_of(answer: httpx.Response) -> Problem:
    """A proxy's errors come in forms of its own."""
    with suppress(ValidationError):
        return Problem.model_validate_json(answer.content)
    title = httpx.codes.get_reason_phrase(answer.status_code)
    detail = f"{title}, to {answer.headers['Location']}" if answer.has_redirect_location else title
    return Problem(type="about:blank", title=title, status=answer.status_code, detail=detail)


def _retry_after_s(answer: httpx.Response) -> float:
    text = answer.headers.get("Retry-After", "")
    with suppress(ValueError, OverflowError):
        return max(0.0, float(text) if text[:1].isdigit() else parsedate_to_datetime(text).timestamp() - time.time())
    return 0.0
