"""How to solve a snapshot."""

from typing import Annotated, ClassVar

from pydantic import Field, Strict

from fran_solver.schema.base import InputModel
from fran_solver.schema.decision import Algorithm, Goal, Scheme
from fran_solver.schema.fields import WHOLE, Seed

MAX_EFFORT = 1_000
MAX_TIME_LIMIT_S = 3_600
USUAL_SLACK = 0.01


class InexactMmOptions(InputModel):
    """Settings of the algorithm inexact_mm."""

    max_iterations: Annotated[int, Strict(), Field(ge=1, le=1_000), WHOLE] = 25
    """The most iterations before the routes are rounded. As many may follow with the routes fixed."""
    inner_iterations: Annotated[int, Strict(), Field(ge=1, le=100), WHOLE] = 1
    """The rounds of block updates in each iteration: the paper's J."""
    tolerance: Annotated[float, Strict(), Field(ge=0, lt=1)] = 1e-4
    """The iterations stop when one lowers the objective by less than this part of it."""


class Options(InputModel):
    """How to solve a snapshot."""

    _advice: ClassVar[dict[str, str]] = {
        "warm_start_job": "it goes beside the options, not among them",
        "warm_start": "give it, or a job's warm_start_job, beside the options, or warm_start= to solve() in Python",
    }

    scheme: Scheme = "non_cooperative"
    """How a task reaches the cloud. non_cooperative: one node decodes it and forwards it.
    cooperative: the nodes compress what they hear, and the cloud decodes it from all of that."""
    algorithm: Algorithm = "fast"
    """fast: the tuned solver. inexact_mm: Algorithm 1 or 2 of arXiv 1907.08759, by scheme, for small networks.
    usual: the usual scheduler, with the strongest node, an even split of its band and the earliest deadline first.
    The others are that paper's baselines: the nearest or a random node, with all tasks in the fog or in the cloud."""
    goal: Goal = "latency"
    """latency: the least objective, serving every device that has a route. deadlines: the devices of the greatest
    total value that can all be in time, and for those the least objective. energy: the same devices, with the least
    weighted energy that keeps every deadline. The last two need fast or usual, and a deadline_s for every device.
    Where the snapshot lists tasks, each goal is about those in place of devices."""
    effort: Annotated[int, Strict(), Field(ge=1, le=MAX_EFFORT), WHOLE] = 1
    """Multiplies the steps of fast's search, and those spent on the lower bound.
    Unless tasks are listed, more effort never raises the min-max objective. With tasks and a warm start, the default is
    a short search, for a control period."""
    straggler_slack: Annotated[float, Strict(), Field(ge=0, le=1)] = USUAL_SLACK
    """For fast only: the part by which it may raise the objective, to keep a few slow devices from slowing the rest.
    0 is pure min-max. Other algorithms raise nothing, and refuse any value but 0 and the default."""
    inexact_mm: InexactMmOptions | None = None
    """For inexact_mm only."""
    time_limit_s: Annotated[float, Strict(), Field(gt=0, le=MAX_TIME_LIMIT_S)] = 60
    """After solving for this long, in s, the best decision so far is returned."""
    seed: Seed = 0
    """The same request gives the same decision, unless the time limit or a cancel cuts it short."""
