"""What a client raises. Each takes one argument, so that it can be pickled."""

from fran_service.schema import Job, Problem
from fran_solver import Decision


class ClientError(Exception):
    """Any failure to get an answer."""


class UnreachableError(ClientError):
    """No answer came, however often the request was sent."""


class RefusedError(ClientError):
    """The service answered with an error. With status 422, `errors` says what is wrong, and where."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.status, self.detail, self.errors = problem.status, problem.detail, problem.errors or []

    def __str__(self) -> str:
        return f"The service answered {self.status}: {self.detail}"


class ItemsError(ClientError):
    """The items of solve_many raised, or one was no snapshot. `outcomes` has those of all the items before it."""

    def __init__(self, outcomes: list[Decision | ClientError]) -> None:
        super().__init__(outcomes)
        self.outcomes = outcomes

    def __str__(self) -> str:
        return f"Item {len(self.outcomes)}, counting from 0, could not be taken: {self.__cause__!r}"


class _ErrorOfJob(ClientError):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job


class JobFailedError(_ErrorOfJob):
    """The job ended with no decision. `job.error` has the cause, unless it was cancelled."""

    def __str__(self) -> str:
        error = self.job.error
        return f"Job {self.job.id} " + (f"failed ({error.code}): {error.message}" if error else "was cancelled.")


class WaitTimeoutError(_ErrorOfJob, TimeoutError):
    """The job had not ended in time. `job` is how it was last seen."""

    def __str__(self) -> str:
        return f"Job {self.job.id} was still {self.job.status} when the time was up."
