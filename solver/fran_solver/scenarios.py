"""From a scenario's fields to a random snapshot."""

from fran_solver.schema.base import as_plain
from fran_solver.schema.scenario import Scenario
from fran_solver.schema.snapshot import Snapshot


def scenario(**fields: object) -> Snapshot:
    """A seeded snapshot from the channel model of arXiv 1907.08759. With no fields, it is that paper's first example.

    The fields are those of POST /v1/scenarios, such as seed, devices, nodes, task_flop and radio. They may be NumPy's
    numbers and arrays. Bad input raises pydantic's ValidationError.
    """
    from fran_solver.channel_model import draw_snapshot  # Only on first use, since it loads NumPy.

    return draw_snapshot(Scenario.model_validate(as_plain(fields)))
