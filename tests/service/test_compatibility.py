"""What was written against release 0.1.0 goes on working. The files in release_0_1/ are never regenerated."""

from pathlib import Path

from tests.service.interface import REQUIRED, describe_interface
from tests.service.processes import TIMEOUT_S

RELEASE = Path(__file__).parent / "release_0_1"


def test_its_program_runs(api, harness):
    program = harness.start("python", RELEASE / "program.py", api.base_url, NO_PROXY="*")
    assert program.handle.wait(TIMEOUT_S) == 0, program.output()


def test_every_route_field_flag_and_signature_is_still_there(api):
    then = set((RELEASE / "interface.txt").read_text().splitlines())
    now = set(describe_interface(api.get("/openapi.json").json()))
    gone = [line for line in then - now if not line.endswith(REQUIRED)]
    # A new route, schema, command or function may require what it likes.
    newly_required = [line for line in now - then if line.endswith(REQUIRED) and line.split(": ")[0] in then]
    assert (sorted(gone), sorted(newly_required)) == ([], [])
