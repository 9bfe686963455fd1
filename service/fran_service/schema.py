"""The bodies of requests and responses, around the solver's own models."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, Strict, ValidationInfo, model_validator

from fran_solver import Decision, Options, Plan, Progress, Snapshot
from fran_solver.schema.base import Fault, InputModel, refuse
from fran_solver.schema.decision import Algorithm, OutputModel, Scheme
from fran_solver.schema.limits import request_faults
from fran_solver.schema.plan import plan_faults

MAX_LABEL_LENGTH = 256
# Clients tell the service's own 404 by these words, so they can't change.
NO_SUCH_JOB = "There is no job with this id. It may have expired."
# The context for reading a stored request, which no limit of a later release may undo.
AS_ACCEPTED = object()

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Priority = Literal["interactive", "batch"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)  # the most urgent first


def is_bare_snapshot(document: object) -> bool:
    """Whether parsed JSON is meant as a snapshot, rather than as a job request."""
    return isinstance(document, dict) and "snapshot" not in document and bool(document.keys() & Snapshot.model_fields)


class SolveRequest(InputModel):
    """What a job and a decision without one both need."""

    snapshot: Snapshot
    """The network, as it is now."""
    options: Options = Field(default_factory=Options)
    """The scheme, the algorithm and their settings."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_bare_snapshot(cls, data: Any) -> Any:
        if is_bare_snapshot(data):
            refuse([Fault(("snapshot",), 'is required; this looks like a bare snapshot: wrap it as {"snapshot": ...}')])
        return data

    @model_validator(mode="after")
    def _check_options(self, known: ValidationInfo) -> Self:
        if known.context is not AS_ACCEPTED:
            refuse(request_faults(self.snapshot, self.options))
        return self


class JobRequest(SolveRequest):
    """A snapshot to solve."""

    _advice: ClassVar[dict[str, str]] = {"warm_start": "give warm_start_job, or use POST /v1/decisions"}

    priority: Priority | None = None
    """interactive jobs go first, and have a process of their own.
    By default batch for the algorithm inexact_mm, and otherwise interactive."""
    label: Annotated[str, Strict(), Field(max_length=MAX_LABEL_LENGTH)] | None = None
    """Any text. It is returned with the job, and jobs can be listed by it."""
    warm_start_job: Annotated[str, Strict(), Field(max_length=MAX_LABEL_LENGTH)] | None = None
    """The id of an earlier job of yours, whose decision fast starts from. Its parts are matched by their ids.
    If that job has no decision when this one starts, this one is solved without it, and has the warning cold_start."""
    start_within_s: Annotated[float, Strict(), Field(gt=0, le=1e9)] | None = None
    """If the job has not started this long after it was accepted, in s, it never does, and fails as expired."""


def priority_of(request: JobRequest) -> Priority:
    return request.priority or ("batch" if request.options.algorithm == "inexact_mm" else "interactive")


class DecisionRequest(SolveRequest):
    """A snapshot to solve at once, without a job."""

    _advice: ClassVar[dict[str, str]] = {
        "warm_start_job": "give the earlier decision itself as warm_start, or use POST /v1/jobs",
        **dict.fromkeys(
            ("priority", "label", "start_within_s"), "only a job has it: leave it out, or use POST /v1/jobs"
        ),
    }

    warm_start: Decision | None = None
    """An earlier decision, which fast starts from. Devices, nodes and tasks are matched by id."""


class EvaluationRequest(InputModel):
    """A plan to score on a snapshot."""

    snapshot: Snapshot
    """The network to score it on."""
    decision: Plan
    """The plan. A decision of the service's can be sent as it is."""

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        refuse(plan_faults(self.snapshot, self.decision))
        return self


class JobError(OutputModel):
    """Why a job failed."""

    code: str
    """solver_error, timeout, worker_lost, unreadable_request or expired. Later releases may add codes."""
    message: str
    """A sentence for people."""


class Job(OutputModel):
    """A submitted snapshot, and its decision once there is one."""

    id: str
    """The job's id."""
    status: Status
    """A job has ended when it is neither queued nor running."""
    label: str | None
    """The label that it was submitted with."""
    priority: Priority
    """Workers take interactive jobs before batch ones."""
    scheme: Scheme
    """The scheme that it is solved for."""
    algorithm: Algorithm
    """The algorithm that solves it."""
    version: str | None
    """The release of fran-offload that accepted it. Null if that was before 0.2.0. Its decision names its own."""
    attempts: int
    """How many times a worker has started it."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When its latest attempt began."""
    finished_at: datetime | None
    """When it ended."""
    expires_at: datetime | None
    """When it will be forgotten. Null until it ends."""
    progress: Progress | None
    """While it runs: the best objective so far."""
    decision: Decision | None
    """The answer, if it has succeeded, or was cancelled while it ran. Null in a list of jobs."""
    error: JobError | None
    """The cause, if it has failed."""


class JobPage(OutputModel):
    """A part of a list of jobs."""

    jobs: list[Job]
    """The newest first, without their decisions."""
    next_cursor: str | None
    """The cursor for the next part. Null after the last."""


def has_ended(job: Job) -> bool:
    return job.status not in ("queued", "running")


class FieldError(OutputModel):
    """One thing wrong with a request."""

    pointer: str
    """A JSON pointer into the body. Empty for the body as a whole, and for a query parameter or a header."""
    detail: str
    """The cause."""


class Problem(OutputModel):
    """An error, in the form of RFC 9457."""

    type: str
    """about:blank: the status says what kind of error it is."""
    title: str
    """The name of the status."""
    status: int
    """The HTTP status."""
    detail: str
    """The cause."""
    errors: list[FieldError] | None = None
    """With status 422: what is wrong, and where. At most 20."""


class Health(OutputModel):
    """The answer of a check that passed."""

    status: Literal["ok"]
    """Always ok: a check that fails answers with a problem."""
