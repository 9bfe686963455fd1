"""Named tenants, their turns, their quotas and their metrics."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from fran_service.errors import StartError
from fran_service.keys import Keyring
from fran_service.schema import JobError
from fran_service.store.worker import WorkerStore
from tests.service.bodies import ended, example, metrics_of, overloaded, problem_of, submit
from tests.service.processes import ROOT, Harness, eventually, run
from tests.service.test_alerts import assert_alerts_fit

MANUALS_FILE = re.search("```toml\n(.*?)```", (ROOT / "docs/tenants.md").read_text(), re.DOTALL)[1]
TENANTS = "".join(f'[tenants.{name}]\nkeys = ["key-of-{name}"]\n' for name in "abc")
QUOTAS = '[tenants.small]\nkeys = ["key-of-small"]\nmax_queued_jobs = 2\n'
FAILURE = JobError(code="solver_error", message="")


@pytest.fixture(scope="module")
def tenants_harness(tmp_path_factory):
    harness = Harness(tmp_path_factory.mktemp("tenants"))
    try:
        harness.start_redis(["--save", ""])
        (harness.folder / "tenants.toml").write_text(TENANTS + QUOTAS)
        settings = {"FRAN_TENANT_METRICS": "1", "FRAN_MAX_QUEUED_JOBS_PER_TENANT": "300", "FRAN_API_KEYS": "plain-key"}
        harness.gateway, harness.api = harness.start_gateway(FRAN_TENANTS_FILE="tenants.toml", **settings)
        yield harness
    finally:
        harness.close()


@pytest.fixture
def apis(harness, tenants_harness):
    """A client for each tenant, with an empty Redis and no worker."""
    harness.use_redis_at(tenants_harness.redis_port)
    metrics_of(tenants_harness.api)  # which hands in the counts of earlier tests
    harness.redis.flushdb()
    return {name: harness.client(tenants_harness.api.base_url, f"key-of-{name}") for name in ("a", "b", "c", "small")}


class Turns:
    """Stands in for solving processes, so that the order doesn't hang on timing."""

    def __init__(self, harness, apis):
        self._store, self._apis, self._names, self.running = WorkerStore(harness.redis_url), apis, {}, {}

    def submit(self, tenant, count, priority="batch"):
        for number in range(count):
            self._names[submit(self._apis[tenant], priority=priority).rpartition("/")[2]] = f"{tenant}{number}"

    def start(self, priority="batch"):
        attempt = self._store.claim(priority).attempt
        self.running[name := self._names[attempt.job_id]] = attempt
        return name

    def end(self, name):
        self._store.end(self.running.pop(name), FAILURE)
        return name


def test_one_process_serves_tenants_in_turn_and_each_in_order(harness, apis):
    turns = Turns(harness, apis)
    turns.submit("a", 5)
    first = turns.start()
    turns.submit("b", 2)
    turns.submit("c", 1)
    order = [turns.end(first), *(turns.end(turns.start()) for _ in range(7))]
    assert order == ["a0", "b0", "c0", "a1", "b1", "a2", "a3", "a4"]
    assert harness.redis.keys("fran:turns:*") + harness.redis.keys("fran:line:*") == []


def test_long_jobs_hold_no_more_than_their_tenants_share_of_the_processes(harness, apis):
    turns = Turns(harness, apis)
    turns.submit("b", 3, "interactive")
    assert [turns.start("interactive") for _ in range(3)] == ["b0", "b1", "b2"]  # These count in their own priority.
    turns.submit("a", 4)
    turns.submit("b", 6)
    assert [turns.start() for _ in range(4)] == ["a0", "b0", "a1", "b1"]
    assert [turns.end(f"b{number}") and turns.start() for number in range(4)] == ["b2", "b3", "b4", "b5"]


def test_a_job_passes_another_tenants_backlog_which_stops_at_its_quota(harness, apis):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: submit(apis["a"]), range(300)))
    for tenant, quota in (("a", 300), ("small", 2)):
        while (answer := apis[tenant].post("/v1/jobs", json=example())).is_success:
            pass
        assert f"quota of {quota} queued interactive jobs" in problem_of(answer, 429)["detail"]
    assert metrics_of(apis["a"])["fran_tenant_jobs_queued", "interactive", "small"] == 2
    submit(apis["small"], priority="batch")
    path, worker = submit(apis["b"]), harness.start_worker()
    ended(apis["b"], path)
    assert path.rpartition("/")[2] in [line["job_id"] for line in worker.log_lines(message="Job started")[:3]]
    eventually(lambda: apis["small"].post("/v1/jobs", json=example()).is_success)

    unserved = [
        len(ended(apis["c"], submit(apis["c"], overloaded()))["decision"]["unserved"]),
        len(apis["c"].post("/v1/decisions", json=overloaded()).json()["unserved"]),
    ]
    problem_of(apis["c"].get("/v1/jobs", headers={"Authorization": "Bearer unknown"}), 401)
    problem_of(apis["c"].get("/v1/jobs?limit=0"), 422)
    counts = {
        ("fran_devices_unserved_total", "jobs"): unserved[0],
        ("fran_devices_unserved_total", "decisions"): unserved[1],
        ("fran_devices_served_total", "decisions"): 5 - unserved[1],
        ("fran_http_responses_total", "list_jobs", "401"): 1,
        ("fran_http_responses_total", "list_jobs", "422"): 1,
        ("fran_tenant_http_responses_total", "429", "a"): 1,
        ("fran_tenant_jobs_accepted_total", "interactive", "a"): 300,
        ("fran_tenant_jobs_ended_total", "succeeded", "b"): 1,
        ("fran_tenant_jobs_queued", "batch", "key#1"): 0,
    }
    assert min(unserved) > 0
    assert counts.items() <= metrics_of(apis["a"]).items()
    assert_alerts_fit(apis["a"].get("/metrics").text)


def test_without_a_quota_a_tenant_leaves_the_others_room_in_the_queue(harness, apis):
    def accepted(api):
        return sum(api.post("/v1/jobs", json=example()).is_success for _ in range(26))

    _, both = harness.start_gateway(FRAN_API_KEYS="a,b", FRAN_MAX_QUEUED_JOBS="25")
    assert [accepted(harness.client(both.base_url, key)) for key in "ab"] == [20, 4]
    harness.redis.flushdb()
    _, alone = harness.start_gateway(FRAN_API_KEYS="a", FRAN_MAX_QUEUED_JOBS="25")
    assert accepted(harness.client(alone.base_url, "a")) == 25


def test_keys_change_without_a_restart_and_their_jobs_stay(harness, apis):
    def change_to(text, message):
        said = len(gateway.log_lines())
        (harness.folder / "next").write_text(text)
        (harness.folder / "next").replace(harness.folder / "tenants.toml")
        eventually(lambda: any(message in line["message"] for line in gateway.log_lines()[said:]))

    def statuses():
        return [harness.client(api.base_url, key).get(path).status_code for key in ("plain-key", "new-key", "key-of-a")]

    path = submit(harness.client(apis["a"].base_url, "plain-key"))
    (harness.folder / "tenants.toml").write_text(TENANTS)
    gateway, api = harness.start_gateway(FRAN_TENANTS_FILE="tenants.toml")
    assert statuses() == [401, 401, 404]
    change_to('[tenants.named]\nkeys = ["plain-key", "new-key"]\njobs_of_key = "plain-key"', "Tenants reloaded")
    assert statuses() == [200, 200, 401]
    change_to('[tenants.named]\nkeys = ["secret with a space"]', "The tenants stay as they were")
    assert statuses() == [200, 200, 401]
    change_to('[tenants.renamed]\nkeys = ["new-key"]\njobs_of_key = "plain-key"', "in order again")
    assert statuses() == [401, 200, 401]
    assert ("-key" in gateway.output(), "secret" in gateway.output()) == (False, False)
    assert "tenant" not in api.get("/metrics").text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_manuals_file_is_read_however_it_is_saved(tmp_path, encoding, line_end):
    (tmp_path / "clean").write_text(MANUALS_FILE)
    (tmp_path / "saved").write_text(f"# Müller's\n{MANUALS_FILE}", encoding, newline=line_end)
    tenants = Keyring([], tmp_path / "saved").tenants
    assert (tenants, len(tenants)) == (Keyring([], tmp_path / "clean").tenants, 2)


def test_the_owners_that_jobs_are_stored_under_never_change(tmp_path):
    (tmp_path / "file").write_text(TENANTS + '[tenants.d]\nkeys = ["key-of-d"]\njobs_of_key = "plain"')
    keyring = Keyring(["plain"], tmp_path / "file")
    assert keyring.tenant_of("key-of-a").owner == "1f946e439dead72d211b2ee76b5bdb7f"
    assert (
        keyring.tenant_of("plain") == keyring.tenant_of("key-of-d") == ("d", "8fb79374198dd68ba8f47c401304679a", None)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no table [tenants.NAME]"),
        ("[tenants.a]\nkeys = [secret]", "not TOML: Invalid value (at line 2"),
        ('[tenants.a]\nkeys = "secret"', "tenants.a.keys: input should be a valid list"),
        ('[tenants.a]\nkeys = ["secret\\n"]', "no space"),
        ("[tenants.a]\nkeys = []\nquota = 1", "tenants.a.quota: this field is not known"),
        ("[tenants.a]\nkeys = []\nmax_queued_jobs = 0", "greater than or equal to 1"),
        ('[tenants."a\\u001b"]\nkeys = []', "tenants.a\\x1b: a name has"),
        ('[tenants.a]\nkeys = ["secret"]\n[tenants.b]\nkeys = ["secret"]', "a and b share a key"),
        ('[tenants.a]\nkeys = ["plain-secret"]', "is in FRAN_API_KEYS too"),
        ("".join(f'[tenants.{name}]\nkeys = []\njobs_of_key = "secret"\n' for name in "ab"), "the same jobs_of_key"),
        pytest.param("a = " + "[" * 5000, "not TOML", id="deep"),
        pytest.param("#" * (2**20 + 1), "more than 1,048,576 bytes", id="large"),
    ],
)
def test_a_bad_file_is_refused_without_showing_a_key(tmp_path, text, words):
    (tmp_path / "file").write_text(text)
    with pytest.raises(StartError, match=re.escape(words)) as refusal:
        Keyring(["plain-secret"], tmp_path / "file")
    assert "secret" not in str(refusal.value).replace(str(tmp_path), "")


def test_a_missing_file_stops_the_start(tmp_path):
    status, _, errors = run("fran", "serve", "--port", "0", "--data-dir", tmp_path, FRAN_TENANTS_FILE="absent")
    assert (status, errors) == (1, "The tenants file absent: it can't be read: No such file or directory.\n")
