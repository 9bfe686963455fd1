"""Lets the client that blocks and the one that awaits share all their logic.

A flow is a generator that never waits itself. It yields each step, and is sent the step's result or thrown its error.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import httpx

Result = TypeVar("Result")
# A request to send, seconds to sleep, or computing that would hold up an event loop.
Step = httpx.Request | float | Callable[[], object]
Flow = Generator[Step, Any, Result]


@dataclass
class Done(Generic[Result]):
    result: Result


def advance(flow: Flow[Result], outcome: object) -> Step | Done[Result]:
    try:
        return flow.throw(outcome) if isinstance(outcome, BaseException) else flow.send(outcome)
    except StopIteration as end:
        return Done(end.value)
