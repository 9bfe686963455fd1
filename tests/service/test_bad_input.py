import gzip
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from benchmarks.drops import draw
from fran_service.cli.main import app
from fran_service.codecs.errors import BadInputError
from fran_service.codecs.requests import read_request_or_snapshot
from tests.service.bodies import ABSENT, example, problem_of, with_value

NODE, DEVICE, LINK = "/snapshot/nodes/0", "/snapshot/devices/1", "/snapshot/channels/0"
TEXT = json.dumps(example())

# Where a value goes, the value, and words of the cause. The error points there, unless a fourth entry says otherwise.
BAD_VALUES = [
    ("/snapshot/bandwidth_hz", math.nan, "must be a finite number, but is NaN"),
    (f"{LINK}/im/1/0", -math.inf, "must be a finite number, but is -infinity"),
    (f"{LINK}/re/0/0", None, "must be a number, but is null"),
    (f"{LINK}/re/0/0", 1e200, "must be at most 1e+30"),
    (f"{LINK}/re/0/0", 1e6, "check the units", LINK),
    (f"{DEVICE}/task_flop", 10**400, "too many digits"),
    (f"{DEVICE}/task_bits", 0, "must be positive, but is 0"),
    (f"{DEVICE}/task_bits", 1e-10, "must be at least 1e-09, but is 1e-10"),
    (f"{DEVICE}/wieght", 1, "the nearest known field is 'weight'"),
    ("/snapshot/channels/1/re", [1e-5, 0, 0, 0], "row by row or column by column"),
    (f"{LINK}/re", [1e-5, 0, 0], "has shape 3 × 1, but must be 2 × 1"),
    (f"{LINK}/re", "3E-05 -1E-05", "give ConvertTo-Json -Depth 10"),
    (NODE, "@{id=mast; antennas=2}", "give ConvertTo-Json -Depth 10"),
    (f"{NODE}/noise_power_w", 0, "Octave's jsonencode"),
    (f"{DEVICE}/id", 1.5, "must be text"),
    (f"{DEVICE}/task_bits", "2e4", "must be a number, but is the text '2e4'"),
    (f"{DEVICE}/task_bits", True, "must be a number, but is true"),
    (f"{DEVICE}/task_bits", ABSENT, "is required"),
    (f"{DEVICE}/antennas", 1.5, "must be a whole number"),
    (f"{DEVICE}/antennas", 0, "must be at least 1"),
    (f"{DEVICE}/antennas", 1e300, "must be at most 64"),
    (f"{DEVICE}/max_power_dbm", ABSENT, "unless max_power_dbm is given", f"{DEVICE}/max_power_w"),
    (f"{NODE}/noise_power_w", 1e-13, "not both", f"{NODE}/noise_power_dbm"),
    (f"{NODE}/compute_flop_per_s", -1, "must be at least 0"),
    (f"{NODE}/compute_flop_per_s", 1e-320, "must be 0 or at least"),
    (f"{NODE}/position_m", [1], "at least 2 entries"),
    (f"{NODE}/antenas", 2, "the nearest known field is 'antennas'"),
    (f"{DEVICE}/id", "camera", "duplicate id 'camera'"),
    (f"{DEVICE}/id", "\ud800", "valid Unicode"),
    (f"{LINK}/device", "ghost", "unknown device 'ghost'"),
    (f"{LINK}/node", 3, "unknown node '3'"),
    ("/snapshot/channels/1", example()["snapshot"]["channels"][0], "listed twice"),
    (f"{LINK}/re", [[1e-5], [1e-5, 0]], "ragged"),
    (f"{LINK}/re", [[1e-5, 0]], "it looks transposed"),
    (f"{LINK}/im", [[0], [0], [0]], "has shape 3 × 1, but must be 2 × 1"),
    (f"{LINK}/im", [], "has shape 0 × 0"),
    ("/snapshot/nodes", {}, "must be a list, but is an object"),
    ("/snapshot/devices", example()["snapshot"]["devices"] * 5001, "at most 10000 entries"),
    ("/snapshot", ABSENT, "is required"),
    ("/label", "x" * 257, "at most 256 characters"),
    ("/options/effort", 0, "must be at least 1"),
    ("/options/seed", -1, "must be at least 0"),
    ("/options/time_limit_s", 0, "must be greater than 0"),
    ("/options/algorithm", "quick", "must be 'fast', 'inexact_mm', 'usual', 'nearest_fog'"),
    ("/options/scheme", "coop", "must be 'non_cooperative' or 'cooperative'"),
    ("/options/inexact_mm", {"max_iterations": 0}, "must be at least 1", "/options/inexact_mm/max_iterations"),
    ("/options/inexact_mm", {"tol": 0.1}, "the nearest known field is 'tolerance'", "/options/inexact_mm/tol"),
    ("/options/straggler_slack", 5, "must be at most 1"),
    ("/snapshot/cloud/delay_s", -0.001, "must be at least 0"),
    (f"{DEVICE}/weight", 0, "must be positive"),
    (f"{DEVICE}/weight", 1e10, "must be at most 1e+09"),
    (f"{DEVICE}/local_flop_per_s", -1, "must be at least 0"),
    (f"{DEVICE}/allowed_nodes", ["tower"], "unknown node 'tower'", f"{DEVICE}/allowed_nodes/0"),
    (f"{DEVICE}/allowed_nodes", {"mast": True}, "must be a list"),
    (f"{DEVICE}/allowed_compute_at", ["local"], "'fog', 'cloud' or 'device'", f"{DEVICE}/allowed_compute_at/0"),
    ("/priority", "urgent", "must be 'interactive' or 'batch'"),
    ("/warm_start_job", 7, "must be text"),
    ("/warm_start_job", "x" * 257, "at most 256 characters"),
    ("/options/warm_start_job", "abc", "it goes beside the options"),
]
TOO_LARGE = [
    ({"devices": 33}, {"algorithm": "inexact_mm"}, "/options/algorithm", "33 devices (the limit is 32); use 'fast'"),
    ({"node_antennas": 17}, {"algorithm": "inexact_mm"}, "/options/algorithm", "17 antennas on a node"),
    ({"devices": 501, "nodes": 1}, {"scheme": "cooperative"}, "/options/scheme", "501 devices (the limit is 500)"),
]
BAD_BODIES = [
    *((json.dumps({"snapshot": draw(size, 0), "options": how}).encode(), *fault) for size, how, *fault in TOO_LARGE),
    (b"", "", "empty"),
    (b'--x\r\nContent-Disposition: form-data; name="f"\r\n\r\n{}', "", "use --data-binary @FILE"),
    (TEXT[:-1].encode(), "", "it ends too early"),
    (b"{\n'snapshot': 1}", "", "line 2, column 1"),
    (b'{"label": "abc', "", "Unterminated string starting here"),
    (b"[]", "", "the input must be an object"),
    (b"null", "", "the input must be an object"),
    (b"[" * 100_000, "", "nested too deeply"),
    (b"9" * 5000, "", "thousands of digits"),
    (TEXT.replace("camera", "caméra").encode("latin-1"), "", "is not UTF-8 text"),
    (b"[" * 33 + b"]" * 33, "", "over the limit of 32 levels"),
    (gzip.compress(TEXT.encode())[:-9], "", "not valid gzip: it ends too early"),
    (TEXT.encode("utf-16").replace(b"\0", b"")[:5], "", "or with curl, use --data-binary"),
    (b"\x93NUMPY\x01\x00", "", "`fran import` makes a snapshot"),
    (gzip.compress(TEXT.encode()) + b"more", "", "not valid gzip: incorrect header check"),
    (gzip.compress(b"") * 10_001, "", "joins more than 10,000 files"),
    (TEXT.replace("20000000.0", "1e999").encode(), "/snapshot/bandwidth_hz", "finite"),
    (TEXT.replace('"id": "robot"', '"id": 1, "id": 2').encode(), f"{DEVICE}/id", "given twice"),
    (TEXT.replace('"label"', '"a/b~"').encode(), "/a~1b~0", "unknown field"),
    *((json.dumps(with_value(at, value)).encode(), (at, *other)[-1], words) for at, value, words, *other in BAD_VALUES),
]


@pytest.mark.parametrize(("body", "pointer", "words"), BAD_BODIES, ids=[f"{case[1]} {case[2]}" for case in BAD_BODIES])
def test_http_and_the_command_line_name_the_same_cause(api, shared_harness, body, pointer, words):
    jobs_before = set(shared_harness.redis.keys("fran:job:*"))
    [error] = problem_of(api.post("/v1/jobs", content=body), 422)["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]
    assert set(shared_harness.redis.keys("fran:job:*")) == jobs_before

    result = CliRunner().invoke(app, ["solve", "-"], input=body)
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr == (f"{pointer}: " if pointer else "") + error["detail"] + "\n"


def test_a_bare_snapshot_is_told_to_wrap_itself(api):
    [error] = problem_of(api.post("/v1/jobs", json=example()["snapshot"]), 422)["errors"]
    assert error["pointer"] == "/snapshot"
    assert "bare snapshot" in error["detail"]


def test_many_faults_are_cut_to_twenty_from_the_first_bad_entry_of_each_list(api):
    stray = {f"key-{index}": 0 for index in range(30)}
    body = with_value("/snapshot/nodes", [{}] * 500, with_value("/snapshot/devices", [stray] * 500))
    problem = problem_of(api.post("/v1/jobs", json=body), 422)
    entries = [error["pointer"].rpartition("/")[0] for error in problem["errors"]]
    assert entries == ["/snapshot/nodes/0"] * 4 + ["/snapshot/devices/0"] * 16
    assert problem["detail"] == "/snapshot/nodes/0/id: is required (and 19 more)"


@pytest.mark.parametrize("query", ["wait_s=61", "wait_s=-1", "wait_s=nan", "wait_s=soon", "wait=5"])
def test_a_bad_wait_is_refused(api, query):
    for answer in (api.post(f"/v1/jobs?{query}", json=example()), api.get(f"/v1/jobs/any?{query}")):
        assert "wait_s" in problem_of(answer, 422)["detail"]


@pytest.mark.parametrize(
    "query", ["status=done", "limit=0", "limit=1001", "limit=few", "cursor=1", "lable=a", "label=a&label=b"]
)
def test_a_bad_selection_is_refused_by_name(api, query):
    [error] = problem_of(api.get(f"/v1/jobs?{query}"), 422)["errors"]
    assert error["detail"].startswith(f"query parameter {query.partition('=')[0]}:")


@pytest.mark.parametrize(("key", "words"), [("", "not be empty"), ("k" * 256, "have at most 255 characters")])
def test_a_bad_idempotency_key_is_refused(api, key, words):
    answer = api.post("/v1/jobs", json=example(), headers={"Idempotency-Key": key})
    assert problem_of(answer, 422)["detail"] == f"header Idempotency-Key: must {words}"


def test_a_body_over_the_limit_is_refused_with_or_without_a_length(api):
    body = b" " * 2_000_001
    for content in (body, iter([body])):
        assert "2,000,000 bytes" in problem_of(api.post("/v1/jobs", content=content), 413)["detail"]


def pointers_into(value, prefix=""):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [at for key, child in children for at in (f"{prefix}/{key}", *pointers_into(child, f"{prefix}/{key}"))]


any_text = st.text(st.characters(exclude_categories=()), max_size=4)
any_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | any_text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(any_text, inner, max_size=2),
    max_leaves=4,
)


@given(pointer=st.sampled_from(pointers_into(example())), value=any_json)
def test_any_changed_value_is_either_refused_or_solved(shared_harness, pointer, value):
    body = with_value(pointer, value, with_value("/options/time_limit_s", 0.05))
    answer = shared_harness.api.post("/v1/jobs?wait_s=60", content=json.dumps(body))
    assert (answer.status_code, answer.json()["status"]) in {(422, 422), (200, "succeeded")}


@pytest.mark.parametrize("answer", [b'{"id": "1", "status": "queued"}', b'{"objective_s": 1, "devices": []}'])
def test_a_saved_answer_is_not_taken_for_a_snapshot(answer):
    with pytest.raises(BadInputError, match="is a job or a decision"):
        read_request_or_snapshot(answer)
