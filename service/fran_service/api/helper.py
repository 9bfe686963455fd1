"""A helper process, which runs handlers for a gateway, and the messages between the two.

A message is a line of JSON, which gives the sizes of the pieces that follow it. An empty one says that it has started.
"""

import gc
import json
import math
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence

from fran_service.api.handlers import HANDLERS, Caller, HandlerName
from fran_service.codecs.errors import BadInputError
from fran_service.settings import Limits
from fran_service.warm_up import warm_up

# Tells a helper that its caller has left. It then ends a solve early, and still answers.
STOP_SIGNAL = signal.SIGUSR1


def message(pieces: Sequence[bytes] = (), **head: object) -> Iterator[bytes]:
    yield json.dumps({**head, "sizes": [len(piece) for piece in pieces]}).encode() + b"\n"
    yield from pieces


def _answer(handler: HandlerName, body: bytes, limits: Limits) -> Iterator[bytes]:
    try:
        payload = HANDLERS[handler](body, limits)
    except BadInputError as failure:
        return message(errors=[error.model_dump() for error in failure.errors])
    except Exception:
        return message(traceback=traceback.format_exc())
    return message(payload.pieces, metadata=payload.metadata)


def _send(pieces: Iterator[bytes]) -> None:
    sys.stdout.buffer.writelines(pieces)
    sys.stdout.buffer.flush()


def _serve(limits: Limits, solves: bool) -> None:
    """Until the gateway closes the pipe, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(STOP_SIGNAL, lambda *_: setattr(Caller, "has_left", True))
    if solves:
        warm_up()
    # Collecting while millions of lists are being made would double the time.
    gc.freeze()
    gc.disable()
    _send(message())
    while line := sys.stdin.buffer.readline():
        head, Caller.has_left = json.loads(line), False
        signal.alarm(math.ceil(head["allowed_s"]) + 1)  # in case no gateway is left to end it
        _send(_answer(head["handler"], sys.stdin.buffer.read(sum(head["sizes"])), limits))
        signal.alarm(0)
        gc.collect()


if __name__ == "__main__":
    _serve(Limits(**json.loads(sys.argv[1])), "solves" in sys.argv[2:])
