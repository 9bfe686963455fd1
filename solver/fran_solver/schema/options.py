"""How to solve a snapshot."""

from typing import Annotated, ClassVar, Literal, get_args

from pydantic import Field, Strict, ValidationInfo, field_validator

from fran_solver.schema.base import InputModel
from fran_solver.schema.decision import Algorithm, Scheme
from fran_solver.schema.fields import WHOLE

MAX_EFFORT = 1_000
MAX_TIME_LIMIT_S = 3_600


class Options(InputModel):
    """How to solve a snapshot."""

    _unsupported: ClassVar[frozenset[str]] = frozenset({"straggler_slack", "inexact_mm"})

    scheme: Literal["non_cooperative"] = "non_cooperative"
    """non_cooperative: one node decodes each task, then computes it or forwards it."""
    algorithm: Literal["fast"] = "fast"
    """fast: the tuned solver."""
    effort: Annotated[int, Strict(), Field(ge=1, le=MAX_EFFORT), WHOLE] = 1
    """Multiplies the number of search steps. More effort never gives a worse decision."""
    time_limit_s: Annotated[float, Strict(), Field(gt=0, le=MAX_TIME_LIMIT_S)] = 60
    """After solving for this long, in s, the best decision so far is returned."""
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**64), WHOLE] = 0
    """The same request gives the same decision, unless the time limit cuts it short."""

    @field_validator("scheme", "algorithm", mode="before")
    @classmethod
    def _refuse_reserved(cls, value: object, info: ValidationInfo) -> object:
        assert info.field_name is not None
        field = cls.model_fields[info.field_name]
        reserved = get_args(Scheme if info.field_name == "scheme" else Algorithm)
        if value in reserved and value not in get_args(field.annotation):
            raise ValueError(f"{value!r} is not supported in this release; use {field.default!r}")
        return value
