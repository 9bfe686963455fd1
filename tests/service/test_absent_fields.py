"""Beside a deadline, an absent weight differs from a weight of 1, and an absent local_joule_per_flop from 0."""

import asyncio
import copy
import json
import pickle
from uuid import uuid4

import pytest
from typer.testing import CliRunner

from fran_service.cli.main import app
from fran_service.client import AsyncClient, Client
from fran_solver import Options, Snapshot, solve
from fran_solver.schema.snapshot import weight_of
from tests.service.bodies import ended, problem_of, with_value
from tests.solver.helpers import drop

GIVEN = [{}, {"weight": 1}, {"weight": 4}, {"local_flop_per_s": 1, "local_joule_per_flop": 0}]
OPTIONS = {"goal": "energy"}


def snapshot_with_deadlines(**others):
    snapshot = drop(devices=len(GIVEN), deadline_s=0.25, **others)
    for device, given in zip(snapshot["devices"], GIVEN, strict=True):
        device |= given
    return snapshot


def assert_is_as_given(snapshot):
    for device, given in zip(snapshot["devices"], GIVEN, strict=True):
        for name in ("weight", "local_joule_per_flop"):
            assert device.get(name) == given.get(name)


@pytest.mark.parametrize("flags", [{}, {"exclude_unset": True}, {"exclude_defaults": True}, {"exclude_none": True}])
@pytest.mark.parametrize(
    "copied",
    [Snapshot.model_copy, copy.deepcopy, lambda snapshot: pickle.loads(pickle.dumps(snapshot))],
    ids=["model_copy", "deepcopy", "pickle"],
)
def test_copies_and_dumps_keep_the_difference(copied, flags):
    snapshot = copied(Snapshot.model_validate(snapshot_with_deadlines()))
    assert [device.weight for device in snapshot.devices] == [None, 1, 4, None]
    assert_is_as_given(snapshot.model_dump(**flags))
    assert_is_as_given(json.loads(snapshot.model_dump_json(**flags)))


def test_only_an_absent_weight_follows_a_new_deadline():
    devices = Snapshot.model_validate(snapshot_with_deadlines()).devices

    def weights(**update):
        return [weight_of(device.model_copy(update=update)) for device in devices]

    assert weights(deadline_s=0.5) == [2, 1, 4, 2]
    assert weights(deadline_s=None) == [1, 1, 4, 1]
    assert weights(deadline_s=0.5, weight=1) == [1] * 4
    assert weights(deadline_s=0.5, weight=None) == [2] * 4


def through_arrays(snapshot):
    arrays = snapshot.to_arrays()
    arrays["devices"]["deadline_s"][:] = 0.25
    return Snapshot.from_arrays(**arrays)


def with_deadlines(dump):
    return Snapshot.model_validate(dump | {"devices": [device | {"deadline_s": 0.25} for device in dump["devices"]]})


@pytest.mark.parametrize(
    "round_trip",
    [
        through_arrays,
        lambda snapshot: with_deadlines(snapshot.model_dump()),
        lambda snapshot: with_deadlines(json.loads(snapshot.model_dump_json())),
    ],
    ids=["to_arrays", "model_dump", "model_dump_json"],
)
def test_a_deadline_that_is_added_after_a_round_trip_counts(round_trip):
    decision = solve(round_trip(Snapshot.model_validate(drop(devices=3))))
    assert decision.objective_s == pytest.approx(decision.max_latency_s / 0.25)


@pytest.mark.parametrize("pack", [False, True], ids=["listed", "packed"])
def test_every_sender_keeps_the_difference_all_the_way_to_the_solver(api, monkeypatch, pack):
    async def solve_awaited():
        async with AsyncClient(url) as client:
            await client.solve(snapshot, Options(**OPTIONS), label=label)

    monkeypatch.setenv("NO_PROXY", "*")
    url, label = str(api.base_url), uuid4().hex
    snapshot = Snapshot.model_validate(snapshot_with_deadlines(pack=pack))
    body = {"snapshot": snapshot.model_dump(mode="json"), "options": OPTIONS, "label": label}
    with Client(url) as client:
        decision = client.solve(snapshot, Options(**OPTIONS), label=label)
        evaluation = client.evaluate(snapshot, decision)
    asyncio.run(solve_awaited())
    assert CliRunner().invoke(app, ["solve", "-", "--json", "--url", url], input=json.dumps(body)).exit_code == 0
    api.post("/v1/jobs", json=body).raise_for_status()

    costs = [weight * device.latency.total_s for weight, device in zip([4, 1, 4, 4], decision.devices, strict=True)]
    assert [decision.objective_s, evaluation.objective_s] == pytest.approx([max(costs)] * 2)
    paths = [f"/v1/jobs/{job['id']}" for job in api.get("/v1/jobs", params={"label": label}).json()["jobs"]]
    assert [ended(api, path)["decision"]["objective_s"] for path in paths] == [decision.objective_s] * 4
    for path in paths:
        for defaults in (True, False):
            assert_is_as_given(api.get(f"{path}/request", params={"defaults": defaults}).json()["snapshot"])


def test_a_retry_may_send_the_request_back_but_not_fill_in_or_drop_either_field(api):
    def send(body):
        return api.post("/v1/jobs", json=body, headers=key)

    def changed(pointer, value):
        return with_value(f"/snapshot/devices/{pointer}", value, {"snapshot": snapshot_with_deadlines()})

    key = {"Idempotency-Key": uuid4().hex}
    path = send({"snapshot": snapshot_with_deadlines()}).headers["Location"]
    for same in (api.get(f"{path}/request").json(), changed("0/weight", None), changed("0/value", 1)):
        assert send(same).headers["Location"] == path
    for other in (("0/weight", 1), ("1/weight", None), ("3/local_joule_per_flop", None)):
        assert "another body" in problem_of(send(changed(*other)), 422)["detail"]
