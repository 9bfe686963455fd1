"""What the routes for jobs read from the path, the query and the headers."""

from typing import Annotated

from fastapi import Header, Path, Query
from pydantic import Field

from fran_service.schema import MAX_LABEL_LENGTH, Status
from fran_solver.schema.base import InputModel

MAX_WAIT_S = 60
MAX_PAGE = 1_000
MAX_KEY_LENGTH = 255


class _Wait(InputModel):
    wait_s: Annotated[float, Field(ge=0, le=MAX_WAIT_S)] = 0
    """How long to hold the answer back for the job to end, in s."""


class _Selection(InputModel):
    status: Status | None = None
    """Only the jobs with this status."""
    label: Annotated[str, Field(max_length=MAX_LABEL_LENGTH)] | None = None
    """Only the jobs with exactly this label."""
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE)] = 50
    """The most jobs to return."""
    cursor: Annotated[str, Field(pattern="^([0-9]{16}-[0-9a-f]{32})?$")] = ""
    """The next_cursor of the previous answer. Jobs that have come or gone since then don't shift the list."""


JobId = Annotated[str, Path(description="The job's id.")]
Wait = Annotated[_Wait, Query()]
Selection = Annotated[_Selection, Query()]
Defaults = Annotated[
    bool,
    Query(
        description="Whether to fill in the defaults of absent fields. With false, only the fields that were given "
        "are returned. So they are in any case for a request that uses a field added after version 0.1.0."
    ),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=MAX_KEY_LENGTH,
        description="Makes it safe to send the request again: for as long as its job is kept, the same key gives the "
        "same job. With another body it is refused.",
    ),
]
