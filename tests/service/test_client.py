"""Each test runs with the client that blocks and with the one that awaits."""

import asyncio
import gzip
import inspect
import json
import pickle
import signal
import uuid
from contextlib import closing

import httpx
import numpy as np
import pytest

from fran_service.client import (
    AsyncClient,
    Client,
    ItemsError,
    JobFailedError,
    RefusedError,
    UnreachableError,
    WaitTimeoutError,
)
from fran_solver import Options, Snapshot, solve
from tests.service.bodies import example, long_job
from tests.service.processes import TIMEOUT_S, eventually, free_port
from tests.service.proxy import LOSE_ANSWER, Proxy
from tests.solver.helpers import drop, untimed

SNAPSHOT = Snapshot.model_validate(example()["snapshot"])
LONG = Snapshot.model_validate(long_job()["snapshot"]), Options(**long_job()["options"])


class Awaited:
    """An AsyncClient that is called like a Client."""

    def __init__(self, *arguments, **settings):
        self._runner, self._client = asyncio.Runner(), AsyncClient(*arguments, **settings)

    def __getattr__(self, name):
        return lambda *arguments, **settings: self._runner.run(getattr(self._client, name)(*arguments, **settings))

    def close(self):
        self.aclose()
        self._runner.close()


@pytest.fixture(params=[Client, Awaited])
def connect(request, monkeypatch):
    def connect(url, **settings):
        clients.append(request.param(str(url), **settings))
        return clients[-1]

    monkeypatch.setenv("NO_PROXY", "*")
    monkeypatch.delenv("FRAN_API_KEY", raising=False)
    clients = []
    yield connect
    for client in clients:
        client.close()


@pytest.fixture
def proxy(api):
    with closing(Proxy(api)) as proxy:
        yield proxy


@pytest.fixture
def slow_answers_allowed(monkeypatch):
    """Past a timeout, an answer gets one second. A busy gateway can need more, above all to start a helper."""
    monkeypatch.setattr("fran_service.client.transport._GRACE_S", TIMEOUT_S)


def jobs_with(api, label):
    return api.get("/v1/jobs", params={"label": label}).json()["jobs"]


def test_both_clients_have_the_same_methods():
    def methods(kind):
        named = inspect.getmembers(kind, inspect.isfunction)
        return {name: inspect.signature(each) for name, each in named if name[0] != "_" and "close" not in name}

    assert methods(Client) == methods(AsyncClient)
    assert methods(Client).keys() >= {"solve", "submit", "wait", "cancel", "evaluate", "solve_many", "decide"}


def test_a_decision_is_the_librarys_and_its_beamformers_are_complex_arrays(api, connect):
    client, options = connect(api.base_url), Options(scheme="cooperative")
    snapshot = client.scenario(seed=2, devices=np.int64(4), task_bits=np.array([1e4, 2e4]))
    decision = client.solve(snapshot, options)
    assert untimed(decision.model_dump()) == untimed(solve(snapshot, options).model_dump())
    for device in decision.devices:
        beam = decision.beamformers[device.id]
        assert (beam.dtype, beam.real.tolist(), beam.imag.tolist()) == (complex, *dict(device.beamformer).values())
    assert {np.asarray(node.compression).shape[1] for node in decision.nodes if node.compression} == {8}
    assert client.evaluate(snapshot, decision).objective_s == pytest.approx(decision.objective_s)


@pytest.mark.usefixtures("slow_answers_allowed")
def test_a_job_is_submitted_awaited_cancelled_and_deleted(api, connect):
    client = connect(api.base_url)
    job = client.submit(*LONG, label="基", priority="batch")
    eventually(lambda: client.get(job).progress)
    with pytest.raises(WaitTimeoutError, match="still running") as failure:
        client.wait(job, timeout_s=0.05)
    assert pickle.loads(pickle.dumps(failure.value)).job.id == job.id
    client.cancel(job)
    job = client.wait(job.id)
    assert (job.status, job.label, job.priority, job.decision.stop_reason) == ("cancelled", "基", "batch", "cancelled")
    client.delete(job)
    client.delete(job)
    with pytest.raises(RefusedError, match="404: There is no job"):
        client.get(job)


def test_a_decision_without_a_job_is_the_librarys_and_takes_a_warm_start(api, connect):
    client, options = connect(api.base_url), Options(seed=2)
    first = client.decide(SNAPSHOT)
    second = client.decide(SNAPSHOT, options, warm_start=first, timeout_s=60)
    assert untimed(first.model_dump()) == untimed(solve(SNAPSHOT).model_dump())
    assert untimed(second.model_dump()) == untimed(solve(SNAPSHOT, options, warm_start=first).model_dump())
    with pytest.raises(TypeError, match="expected Decision"):
        client.decide(SNAPSHOT, warm_start="a job's id")


def test_a_decision_without_a_job_is_given_up_at_the_timeout(harness, connect):
    _, api = harness.start_gateway()  # Not the shared one, which would still be busy in the next test.
    with pytest.raises(UnreachableError):
        connect(api.base_url).decide(LONG[0], Options(effort=1000), timeout_s=0.01)


def test_a_decision_without_a_job_is_asked_for_only_once(proxy, connect):
    proxy.faults.append((429, {"Retry-After": 0}))
    with pytest.raises(RefusedError, match="429"):
        connect(proxy.url).decide(SNAPSHOT)
    assert [seen.path for seen in proxy.seen] == ["/v1/decisions"]


def test_a_job_that_could_not_start_in_time_is_a_failure(idle_api, connect):
    client = connect(idle_api.base_url)
    assert client.submit(SNAPSHOT, start_within_s=0.01, wait_s=60).error.code == "expired"
    with pytest.raises(JobFailedError, match="expired"):
        client.solve(SNAPSHOT, start_within_s=0.01)


def test_every_request_goes_through_an_injected_transport(connect):
    def answer(request):
        seen.append((str(request.url), request.headers["Authorization"]))
        return httpx.Response(200, content=decision.model_dump_json())

    seen, decision = [], solve(SNAPSHOT)
    client = connect("https://fran.invalid/prefix", api_key="key", transport=httpx.MockTransport(answer))
    assert client.decide(SNAPSHOT) == decision
    assert seen == [("https://fran.invalid/prefix/v1/decisions", "Bearer key")]


def test_a_404_from_a_proxy_or_a_wrong_path_is_no_deletion(api, proxy, connect):
    job = connect(proxy.url).submit(SNAPSHOT)
    proxy.faults.append((404, {}))
    for url in (proxy.url, api.base_url.join("/wrong")):
        with pytest.raises(RefusedError, match="404"):
            connect(url).delete(job)
    assert api.get(f"/v1/jobs/{job.id}").is_success


@pytest.mark.usefixtures("slow_answers_allowed")
def test_a_solve_that_runs_out_of_time_leaves_no_job(api, connect):
    with pytest.raises(WaitTimeoutError):
        connect(api.base_url).solve(*LONG, label=(label := uuid.uuid4().hex), timeout_s=0.1)
    assert jobs_with(api, label) == []


def test_past_the_timeout_a_silent_service_gets_one_try_of_a_second(connect):
    def stay_silent(request):
        allowed_s.append(request.extensions["timeout"]["read"])
        raise httpx.ReadTimeout("timed out")

    allowed_s = []
    with pytest.raises(UnreachableError, match="timed out"):
        connect("https://fran.invalid", transport=httpx.MockTransport(stay_silent)).solve(SNAPSHOT, timeout_s=0)
    assert allowed_s == [1]


def test_a_lost_answer_makes_no_second_job(api, proxy, connect):
    proxy.faults = [LOSE_ANSWER, (502, {}), LOSE_ANSWER]
    assert connect(proxy.url).solve(SNAPSHOT, label=(label := uuid.uuid4().hex)).devices
    assert len(proxy.seen) >= 4
    assert len(jobs_with(api, label)) == 1


def test_a_key_of_ones_own_gives_the_same_job_again(api, connect):
    key = f"run 7 – {uuid.uuid4()}"  # noqa: RUF001
    assert len({connect(api.base_url).submit(SNAPSHOT, idempotency_key=key).id for _ in range(2)}) == 1


def test_retry_after_is_honoured_unless_it_is_past_the_clients_patience(proxy, connect):
    proxy.faults = [(429, {"Retry-After": 1})]
    connect(proxy.url).submit(SNAPSHOT)
    assert proxy.seen[1].time - proxy.seen[0].time >= 1
    for later in (3600, "Fri, 01 Jan 2100 00:00:00 GMT"):
        proxy.faults, proxy.seen = [(503, {"Retry-After": later})], []
        with pytest.raises(RefusedError, match="503: Service Unavailable"):
            connect(proxy.url).submit(SNAPSHOT)
        assert len(proxy.seen) == 1


def test_bad_input_is_not_sent_again_and_says_where(proxy, connect):
    with pytest.raises(RefusedError) as failure:
        connect(proxy.url).solve(Snapshot.model_validate(drop(devices=33)), Options(algorithm="inexact_mm"))
    assert (failure.value.status, failure.value.errors[0].pointer, len(proxy.seen)) == (422, "/options/algorithm", 1)


def test_only_a_large_body_is_compressed(proxy, connect):
    client = connect(proxy.url)
    for snapshot in (SNAPSHOT, Snapshot.model_validate(drop(devices=200))):
        assert client.wait(client.submit(snapshot, Options(algorithm="nearest_fog"))).decision
    small, large = (request for request in proxy.seen if request.method == "POST")
    assert (small.headers.get("Content-Encoding"), large.headers["Content-Encoding"]) == (None, "gzip")
    assert len(json.loads(gzip.decompress(large.body))["snapshot"]["devices"]) == 200


def test_the_fields_and_codes_of_a_later_release_are_tolerated(proxy, connect):
    def grown(content):
        return content.replace(b'"warnings":[]', b'"warnings":[{"code":"new","message":""}]').replace(
            b'{"', b'{"new":1,"'
        )

    proxy.change = grown
    assert [warning.code for warning in connect(proxy.url).solve(SNAPSHOT).warnings] == ["new"]


def test_solve_many_keeps_order_bounds_its_jobs_and_returns_each_error(api, proxy, connect, capsys):
    snapshots = [Snapshot.model_validate(drop(seed, devices=12 - seed)) for seed in range(12)]
    refused, label = (LONG[0], Options(algorithm="inexact_mm")), uuid.uuid4().hex
    outcomes = connect(proxy.url).solve_many(
        iter([*snapshots[:5], refused, *snapshots[5:]]), concurrency=3, label=label, progress=True
    )
    assert outcomes.pop(5).status == 422
    assert [outcome.objective_s for outcome in outcomes] == [solve(snapshot).objective_s for snapshot in snapshots]
    assert proxy.most_open in (2, 3)
    assert {job["priority"] for job in jobs_with(api, label)} == {"batch"}
    assert "13/13 jobs, 1 failed" in capsys.readouterr().err


@pytest.mark.parametrize(("last", "cause"), [(lambda: 1 / 0, ZeroDivisionError), (dict, TypeError)])
def test_solve_many_loses_no_result_to_a_fault_in_its_items(api, connect, last, cause):
    items = (make() for make in [lambda: SNAPSHOT, lambda: (SNAPSHOT, None), last, lambda: SNAPSHOT])
    with pytest.raises(ItemsError, match="Item 2") as failure:
        connect(api.base_url).solve_many(items, Options(algorithm="nearest_fog"))
    assert [outcome.algorithm for outcome in failure.value.outcomes] == ["nearest_fog"] * 2
    assert isinstance(failure.value.__cause__, cause)


def test_solve_many_gives_up_once_on_a_service_that_is_not_there(proxy, connect):
    proxy.faults = [(503, {})] * 100
    outcomes = connect(proxy.url, retry_s=0).solve_many([SNAPSHOT] * 50, concurrency=2)
    assert [outcome.status for outcome in outcomes] == [503] * 50
    assert len(proxy.seen) <= 2


def test_an_unreachable_service_is_named_without_its_password(connect):
    port = free_port()
    with pytest.raises(UnreachableError, match=f"No answer from http://127.0.0.1:{port}"):
        connect(f"http://me:secret@127.0.0.1:{port}", retry_s=0.2).solve(SNAPSHOT)


@pytest.mark.parametrize("url", ["127.0.0.1:8000", "ftp://127.0.0.1", "http://", "http://127.0.0.1:99999"])
def test_a_bad_url_is_refused_at_once(connect, url):
    with pytest.raises(ValueError, match="such as http"):
        connect(url)


def test_the_key_comes_from_the_argument_or_the_environment(harness, connect, monkeypatch):
    harness.start_redis()
    url = harness.start_gateway(FRAN_API_KEYS="the-key")[1].base_url
    with pytest.raises(RefusedError, match="401"):
        connect(url).submit(SNAPSHOT)
    job = connect(url, api_key="the-key").submit(SNAPSHOT)
    monkeypatch.setenv("FRAN_API_KEY", "the-key\n")
    assert connect(url).cancel(job).status == "cancelled"


def test_a_job_that_ends_with_no_decision_raises(idle_api, monkeypatch):
    async def cancelled_by_another():
        async with AsyncClient(str(idle_api.base_url)) as client:
            solving = asyncio.create_task(client.solve(SNAPSHOT))
            [job] = await asyncio.to_thread(eventually, lambda: idle_api.get("/v1/jobs").json()["jobs"])
            await client.cancel(job["id"])
            await solving

    monkeypatch.setenv("NO_PROXY", "*")
    with pytest.raises(JobFailedError, match="was cancelled"):
        asyncio.run(cancelled_by_another())


@pytest.mark.usefixtures("slow_answers_allowed")
def test_a_task_that_is_cancelled_before_it_knows_its_job_leaves_none(idle_api, monkeypatch):
    async def cancelled_early():
        async with AsyncClient(str(idle_api.base_url)) as client:
            solving = asyncio.create_task(client.solve(SNAPSHOT))
            await asyncio.to_thread(eventually, lambda: idle_api.get("/v1/jobs").json()["jobs"])
            solving.cancel()
            await solving

    monkeypatch.setenv("NO_PROXY", "*")
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(cancelled_early())
    assert idle_api.get("/v1/jobs").json()["jobs"] == []


@pytest.mark.parametrize(
    "call",
    [
        "Client(url).solve(snapshot)",
        "Client(url).solve_many([snapshot] * 99, concurrency=2)",
        "asyncio.run(AsyncClient(url).solve_many([snapshot] * 99, concurrency=2))",
    ],
)
def test_ctrl_c_deletes_the_jobs_that_are_waited_for(harness, idle_api, call):
    with closing(Proxy(idle_api)) as proxy:
        start = f"import asyncio; from fran_service.client import *; url = {proxy.url!r}"
        caller = harness.start("python", "-c", f"{start}; snapshot = Client(url).scenario(); {call}", NO_PROXY="*")
        eventually(lambda: sum(request.method == "GET" for request in proxy.seen) >= 2)
        caller.handle.send_signal(signal.SIGINT)
        caller.handle.wait(TIMEOUT_S)
    assert "KeyboardInterrupt" in caller.output()
    assert idle_api.get("/v1/jobs").json()["jobs"] == []
