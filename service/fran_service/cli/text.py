"""Words for a terminal, on which users' text must not act."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from fran_service.errors import ServiceError
from fran_service.escaping import escaped


def printable(text: str) -> str:
    """With escapes in place of control characters, and of those that the output's encoding lacks."""
    return escaped(text).encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding)


@contextmanager
def errors_in_words() -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        for line in error.lines:
            print(printable(line), file=sys.stderr)
        raise typer.Exit(1) from None
