import gzip
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import IncompleteRead

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fran_service.codecs.errors import BadInputError
from fran_service.codecs.gzip_stream import unzipped
from fran_service.codecs.json_text import JsonLimits, check_json_limits
from fran_service.codecs.limits import scenario_faults
from fran_service.settings import Limits
from fran_solver.schema.scenario import Scenario
from tests.service.bodies import example, example_evaluation, problem_of, submit, with_value
from tests.service.processes import ROOT, Harness, eventually, is_alive
from tests.solver.helpers import drop

TIGHT = {
    "max_body_bytes": 100_000,
    "max_unzipped_bytes": 200_000,
    "max_json_depth": 8,
    "max_json_values": 9_000,
    "max_id_length": 10,
    "max_label_length": 12,
    "max_devices": 12,
    "max_nodes": 6,
    "max_links": 50,
    "max_node_antennas": 12,
    "max_device_antennas": 6,
    "max_gains": 2_000,
    "max_inexact_mm_devices": 4,
    "max_inexact_mm_nodes": 2,
    "max_inexact_mm_node_antennas": 3,
    "max_inexact_mm_device_antennas": 2,
    "max_cooperative_devices": 7,
    "max_cooperative_node_rows": 20,
    "max_cooperative_link_rows": 60,
    "max_effort": 3,
    "max_time_limit_s": 5,
}
HEAVY = {"devices": 10_000, "nodes": 1_000, "links_per_device": 20}
TINY = {"devices": 1, "nodes": 1, "node_antennas": 1, "device_antennas": 1}
MM, COOPERATIVE = {"algorithm": "inexact_mm"}, {"scheme": "cooperative"}
# The size that is at its limit, the other sizes, the options, and the words for one more.
SIZES = [
    ("devices", 12, {}, {}, "13 devices"),
    ("nodes", 6, {}, {}, "7 nodes"),
    ("devices", 10, {"nodes": 5}, {}, "55 links"),
    ("node_antennas", 12, {}, {}, "13 antennas on a node"),
    ("device_antennas", 6, {}, {}, "7 antennas on a device"),
    ("devices", 10, {"nodes": 4, "node_antennas": 10, "device_antennas": 5}, {}, "2,200 links × most"),
    ("devices", 4, {}, MM, "5 devices"),
    ("nodes", 2, {}, MM, "3 nodes"),
    ("node_antennas", 3, {}, MM, "4 antennas on a node"),
    ("device_antennas", 2, {}, MM, "3 antennas on a device"),
    ("devices", 7, {}, COOPERATIVE, "8 devices"),
    ("nodes", 2, {"node_antennas": 10}, COOPERATIVE, "30 nodes × most"),
    ("devices", 6, {"node_antennas": 10}, COOPERATIVE, "70 links × most"),
]


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    with closing(Harness(tmp_path_factory.mktemp("tight"))) as harness:
        harness.start_redis()
        yield harness.start_gateway(**{f"FRAN_{name.upper()}": str(value) for name, value in TIGHT.items()})[1]


@pytest.mark.parametrize(("name", "most", "others", "options", "words"), SIZES)
def test_a_network_at_a_set_limit_is_taken_and_one_past_it_is_refused(tight, name, most, others, options, words):
    at, past = ({**TINY, **others, name: size} for size in (most, most + 1))
    submit(tight, {"snapshot": drop(**at), "options": options})
    answers = [tight.post("/v1/jobs", json={"snapshot": drop(**past), "options": options})]
    if options != MM:
        plan = {"scheme": "non_cooperative", "devices": [], **options}
        answers.append(tight.post("/v1/evaluations", json={"snapshot": drop(**past), "decision": plan}))
    if not options:
        answers.append(tight.post("/v1/scenarios", json=past))
    assert all(words in problem_of(answer, 422)["detail"] for answer in answers)


@pytest.mark.parametrize(
    ("pointer", "at", "past"),
    [("/label", "x" * 12, "x" * 13), ("/options/effort", 3, 4), ("/options/time_limit_s", 5, 5.5)],
)
def test_a_field_past_a_set_limit_is_pointed_at(tight, pointer, at, past):
    submit(tight, with_value(pointer, at))
    [error] = problem_of(tight.post("/v1/jobs", json=with_value(pointer, past)), 422)["errors"]
    assert error["pointer"] == pointer


def test_the_default_time_limit_gives_way_to_the_gateways(tight):
    assert tight.get(f"{submit(tight, options={})}/request").json()["options"]["time_limit_s"] == 5


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (
            json.dumps({"snapshot": example()["snapshot"]}).replace("camera", "x" * 11).encode(),
            422,
            "/id: must have at most 10 characters",
        ),
        (b"[" * 9 + b"]" * 9, 422, "8 levels"),
        (b"[" + b"0," * 9_000 + b"0]", 422, "9,000 keys and values"),
        (b" " * 100_001, 413, "100,000 bytes"),
        (gzip.compress(b" " * 200_001), 413, "200,000 bytes"),
        (gzip.compress(b" " * 100_000) * 100, 413, "200,000 bytes"),
    ],
    ids=["id", "depth", "values", "as sent", "unzipped", "joined"],
)
def test_a_body_past_a_set_limit_is_refused(tight, body, status, words):
    for route in ("jobs", "decisions", "evaluations", "scenarios")[: 2 if "/id" in words else 4]:
        assert words in problem_of(tight.post(f"/v1/{route}", content=body), status)["detail"]


def test_the_spec_states_the_limits_that_are_set_and_the_manual_their_defaults(tight):
    spec = tight.get("/openapi.json").json()
    assert spec["info"]["x-limits"].items() >= TIGHT.items()
    assert "| Devices (422). | 12 |" in spec["info"]["description"]
    assert spec["components"]["schemas"]["Options"]["properties"]["effort"]["maximum"] == 3
    manual = (ROOT / "docs" / "limits.md").read_text()
    for name, value in Limits().model_dump().items():
        assert f"| `FRAN_{name.upper()}` | {value:,.0f} |" in manual


def test_the_defaults_admit_2000_devices_with_10_links_to_nodes_of_64_antennas():
    """benchmarks/service.py posts it."""
    scenario, limits = Scenario(devices=2000, nodes=200, links_per_device=10, node_antennas=64), Limits()
    assert list(scenario_faults(scenario, limits)) == []
    assert scenario.most_gains * len("-1.2345678901234567e-05, ") * 2 < limits.max_body_bytes


def test_a_packed_scenario_is_judged_by_its_packed_size(tight):
    assert list(scenario_faults(Scenario(devices=100, nodes=10, radio={"subbands": 275}), Limits())) == []
    size = len(tight.post("/v1/scenarios", json={"pack": True}).raise_for_status().content)
    refusals = [list(scenario_faults(Scenario(pack=True), Limits(max_body_bytes=int(size * k)))) for k in (0.9, 1.1)]
    assert list(map(len, refusals)) == [1, 0]


def test_gzip_is_read_with_or_without_its_header_and_nothing_else_is(api):
    text = json.dumps(example()).encode() + b" " * 1_000_000
    for headers in ({}, {"Content-Encoding": "gzip"}):
        answer = api.post("/v1/jobs?wait_s=60", content=gzip.compress(text), headers=headers)
        assert answer.json()["status"] == "succeeded"
    assert "gzip" in problem_of(api.post("/v1/jobs", content=text, headers={"Content-Encoding": "br"}), 415)["detail"]


@given(
    st.lists(st.tuples(st.binary(max_size=3), st.sampled_from([0, 1, 2**17, 2**18, 2**18 + 1])), min_size=1, max_size=3)
)
def test_joined_and_padded_gzip_files_unzip_whole(parts):
    plain = [pattern * count for pattern, count in parts]
    assert unzipped(b"".join(gzip.compress(part, 1) for part in plain) + b"\0\0", 2**22) == b"".join(plain)


def depth_of(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 0 if inner is None else 1 + max(map(depth_of, inner), default=0)


awkward = st.text('[]{}"\\é', max_size=4)


@given(st.recursive(awkward, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(awkward, inner, max_size=2)))
def test_brackets_in_text_add_no_depth(value):
    text = json.dumps(value, ensure_ascii=False).encode()
    check_json_limits(text, JsonLimits(depth_of(value)))
    with pytest.raises(BadInputError, match="too deeply"):
        check_json_limits(b"[" + text + b"]", JsonLimits(depth_of(value)))


def test_depth_is_followed_through_long_text():
    text = b'[["' + b"]" * 200_000 + b'", [[]]]]'
    check_json_limits(text, JsonLimits(4))
    with pytest.raises(BadInputError, match="too deeply"):
        check_json_limits(text, JsonLimits(3))


def test_a_full_queue_refuses_only_new_jobs_of_its_own_priority(harness):
    harness.start_redis()
    _, api = harness.start_gateway(FRAN_MAX_QUEUED_JOBS="3")
    body = {**example(), "priority": "batch"}
    with ThreadPoolExecutor(12) as threads:
        answers = list(
            threads.map(lambda n: api.post("/v1/jobs", json=body, headers={"Idempotency-Key": n}), "abcdefgh")
        )
    assert sorted(answer.status_code for answer in answers) == [202] * 3 + [429] * 5
    keys, refusal = harness.job_keys(), api.post("/v1/jobs", json={**body, "snapshot": drop(devices=450)})
    assert ("3 batch jobs" in problem_of(refusal, 429)["detail"], refusal.headers["Retry-After"]) == (True, "1")
    assert harness.job_keys() == keys
    submit(api)
    accepted = next(answer for answer in answers if answer.is_success)
    assert api.send(accepted.request).json() == accepted.json()
    api.post(f"{accepted.headers['Location']}/cancel")
    submit(api, body)


def test_other_requests_go_on_while_a_large_body_is_read(harness, private_api):
    """The helper is frozen, so the large request can't be over."""
    for_decisions, large = eventually(harness.gateway.handle.children), {"snapshot": drop(devices=200)}
    submit(private_api, large)
    [helper] = set(harness.gateway.handle.children()) - set(for_decisions)
    helper.suspend()
    with ThreadPoolExecutor() as threads:
        answers = [threads.submit(private_api.post, "/v1/jobs", json=large) for _ in range(2)]
        eventually(lambda: any(answer.done() for answer in answers))
        submit(private_api)
        private_api.post("/v1/evaluations", json=example_evaluation()).raise_for_status()
        helper.kill()
        assert sorted(answer.result().status_code for answer in answers) == [202, 503]
    submit(private_api, large)


def test_a_small_body_that_asks_for_much_work_is_cut_off(harness):
    gateway, api = harness.start_gateway(FRAN_MAX_READING_S="1")
    [waiting_helper] = eventually(gateway.handle.children)
    answer = api.post("/v1/scenarios", json=HEAVY)
    assert "takes over 1 s" in problem_of(answer, 422)["detail"]
    assert gateway.handle.children() == [waiting_helper]
    gateway.handle.kill()
    eventually(lambda: not is_alive(waiting_helper))


def test_large_bodies_that_never_end_leave_room_for_others(harness):
    harness.start_redis()
    _, api = harness.start_gateway("--max-body-bytes", 12_000_000)
    large, stuck = json.dumps(example()).encode().ljust(11_000_000), [harness.connect(api) for _ in range(2)]
    for client in stuck:
        assert api.post("/v1/jobs", content=large).status_code == 202
        client.request("POST", "/v1/jobs", large, {"Content-Length": "12000000"})
        # Megabytes are still in the socket, and their sender would be the one refused. Each call lets some be read.
        for _ in range(300):
            api.get("/healthz")
    assert api.post("/v1/jobs", content=large).status_code == 429
    assert api.post("/v1/jobs", content=large[:2_000_000]).status_code == 202
    for client in stuck:
        client.close()
    eventually(lambda: api.post("/v1/jobs", content=large).status_code == 202)


def test_slow_answers_make_way_and_end_with_their_callers(harness):
    gateway, api = harness.start_gateway()
    callers = [harness.connect(api) for _ in range(2)]
    for caller in callers:
        caller.request("POST", "/v1/scenarios", b"{}")
    for caller in callers:
        assert json.load(caller.getresponse()) == drop()
    assert len(gateway.handle.children()) == 3
    busy_bytes = 80e6 + max(helper.memory_info().rss for helper in gateway.handle.children())
    for helper in gateway.handle.children():
        helper.suspend()  # so that they can't finish
    for caller in callers:
        caller.request("POST", "/v1/scenarios", json.dumps(HEAVY))
        api.get("/healthz")  # so that it is read before the next
    assert api.post("/v1/scenarios", json={}).json() == drop()
    busy = eventually(lambda: [each for each in gateway.handle.children() if each.memory_info().rss > busy_bytes])
    busy[0].suspend()
    for caller in callers:
        caller.close()
    eventually(lambda: not is_alive(busy[0]), timeout_s=60)  # under the time at which it would be killed anyway


def test_a_helper_that_is_slow_to_start_costs_the_request_none_of_its_time(harness):
    gateway, api = harness.start_gateway(FRAN_MAX_READING_S="2")
    [other], caller = eventually(gateway.handle.children), harness.connect(api)
    caller.request("POST", "/v1/scenarios", b"{}")
    # Until a child runs its own program, its parent waits for it.
    [starting] = eventually(
        lambda: [child for child in gateway.handle.children() if child != other and "helper" in child.cmdline()[3]]
    )
    starting.suspend()
    time.sleep(2.5)
    starting.resume()
    assert json.load(caller.getresponse()) == drop()


def test_callers_who_stall_are_dropped(harness):
    gateway, api = harness.start_gateway(FRAN_MAX_STALL_S="1")
    sender, reader = harness.connect(api), harness.connect(api)
    sender.request("POST", "/v1/jobs", b"{", {"Content-Length": "2"})
    reader.request("POST", "/v1/scenarios", json.dumps({"devices": 100, "node_antennas": 64, "device_antennas": 32}))
    assert sender.getresponse().status == 408
    gateway.wait_for("without completing response")
    with pytest.raises(IncompleteRead):
        reader.getresponse().read()


def test_endless_headers_are_refused(tight):
    with socket.create_connection((tight.base_url.host, tight.base_url.port), 60) as caller:
        with suppress(ConnectionError):
            caller.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n" + b"aa: bb\r\n" * 8_500)
        assert caller.recv(12) == b"HTTP/1.1 400"
