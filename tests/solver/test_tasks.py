"""Snapshots that list tasks, in cases that can be worked out by hand."""

import math

import pytest
from pydantic import ValidationError

from benchmarks.exhaustive_tasks import best_totals
from benchmarks.task_drops import HALL, TINY, running
from fran_solver import Decision, Options, Snapshot, prb_grants, solve
from tests.physics import close_to
from tests.solver.helpers import evaluated, for_most_seeds, solved, untimed, warning_codes

MS = 1e-3
CAPPED = {"max_bit_per_s_per_hz": 1}  # With it, a device that is heard well sends 1 kbit in a ms.


def network(*tasks, devices=("a",), nodes=("n",), gains=None, radio=CAPPED, **fields):
    """In a ms, a processor does 1 Mflop and a link forwards 1 kbit. The devices don't interfere."""
    devices, nodes = ([{"id": each} if isinstance(each, str) else each for each in ends] for ends in (devices, nodes))
    node = {"antennas": len(devices), "noise_power_w": 1e-12, "compute_flop_per_s": 1e9, "fronthaul_bit_per_s": 1e6}
    channels = [
        {
            "device": device["id"],
            "node": end["id"],
            "re": [[(gains or {}).get(end["id"], 1e-4) * (row == k)] for row in range(len(devices))],
            "im": [[0]] * len(devices),
        }
        for k, device in enumerate(devices)
        for end in nodes
    ]
    return {
        "bandwidth_hz": 1e6,
        "radio": radio,
        "nodes": [node | each for each in nodes],
        "devices": [{"antennas": 1, "max_power_w": 0.1} | each for each in devices],
        "tasks": [*tasks],
        "channels": channels,
        **fields,
    }


def task(name, kbit=1, mflop=1, deadline_ms=100, **fields):
    return {"id": name, "device": "a", "bits": 1e3 * kbit, "flop": 1e6 * mflop, "deadline_s": deadline_ms * MS} | fields


def at(node, sent_kbit=1, **fields):
    return {"node": node, "compute_at": "fog", "sent_bits": 1e3 * sent_kbit} | fields


def by_id(answer):
    return {each["id"]: each for each in answer["tasks"]}


def reasons(decision):
    return {each["id"]: each["reason"] for each in decision["unserved"]}


def turns_ms(planned):
    return [(turn["stage"], round(turn["start_s"] / MS, 3), round(turn["end_s"] / MS, 3)) for turn in planned["turns"]]


def pointers(snapshot, **options):
    with pytest.raises(ValidationError) as refusal:
        solve(Snapshot.model_validate(snapshot), Options(**options))
    return ["/".join(map(str, error["loc"])) for error in refusal.value.errors()]


def test_a_small_urgent_task_interrupts_a_long_one():
    snapshot = network(task("long", mflop=30, **at("n")), task("short", mflop=0.01, deadline_ms=2))
    tasks = by_id(solved(snapshot, goal="deadlines"))
    assert turns_ms(tasks["short"]) == [("send", 0, 1), ("compute", 1, 1.01)]
    assert turns_ms(tasks["long"]) == [("compute", 0, 1), ("compute", 1.01, 30.01)]


def test_turns_serve_tasks_that_fixed_shares_could_not():
    snapshot = network(*(task(f"t{k}", mflop=10, deadline_ms=10 * k + 0.5, **at("n")) for k in (3, 1, 2)))
    decision = solved(snapshot, goal="deadlines")
    assert (decision["served_value"], decision["value_upper_bound"], decision["grants"]) == (3, 3, [])


def test_age_the_access_delay_a_pause_and_the_last_delays_all_count():
    device = {"id": "a", "node": "n", "paused_s": 2 * MS, "return_delay_s": 0.5 * MS}
    cloud, radio = {"compute_flop_per_s": 2e9, "delay_s": 4 * MS}, CAPPED | {"access_delay_s": 6 * MS}
    tasks = [task(name, age_s=age * MS, allowed_compute_at=["cloud"]) for name, age in (("old", 5), ("new", 0))]
    planned = by_id(solved(network(*tasks, devices=[device], cloud=cloud, radio=radio), algorithm="usual"))
    assert turns_ms(planned["old"]) == [("send", 2, 3), ("forward", 3, 4), ("compute", 4, 4.5)]
    assert turns_ms(planned["new"])[0] == ("send", 6, 7)
    assert planned["old"]["latency_s"] == close_to((5 + 4.5 + 4 + 0.5) * MS)


def test_a_node_passes_a_task_to_the_one_that_has_its_service():
    devices, only_there = [{"id": "a", "allowed_nodes": ["n"]}], task("t", runs_on=["m", "gone"])
    assert reasons(solved(network(only_there, devices=devices, nodes="nm"))) == {"t": "restricted"}
    [planned] = solved(network(only_there, devices=devices, nodes="nm", node_to_node_delay_s=2 * MS))["tasks"]
    assert (planned["node"], planned["compute_node"], planned["latency_s"]) == ("n", "m", close_to(5 * MS))


@pytest.mark.parametrize(
    ("progress", "node", "turns"),
    [
        (at("n", 0.25), "n", [("send", 0, 0.75), ("compute", 0.75, 1.75)]),
        (at("n", done_flop=4e5), "n", [("compute", 0, 0.6)]),
        (at("gone", done_flop=9e5), "n", [("send", 0, 1), ("compute", 1, 2)]),
        (at("n", compute_node="gone", forwarded_bits=1e3, done_flop=9e5), "n", [("compute", 0, 1)]),
        (at("gone", compute_node="n", forwarded_bits=1e3, done_flop=9e5), None, [("compute", 0, 0.1)]),
        (at("gone", compute_node="n", forwarded_bits=999), "n", [("send", 0, 1), ("compute", 1, 2)]),
        (at("n", done_flop=1e6), "n", []),
    ],
)
@pytest.mark.parametrize("algorithm", ["fast", "usual"])
def test_progress_counts_only_where_it_was_made(progress, node, turns, algorithm):
    [planned] = solved(network(task("t", **progress), node_to_node_delay_s=0), algorithm=algorithm)["tasks"]
    assert (planned["node"], turns_ms(planned)) == (node, turns)


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("goal", ["latency", "deadlines"])
@pytest.mark.parametrize(("handover_ms", "node"), [(1, "m"), (39.9, "n"), (60, "n")])
def test_a_device_changes_node_only_for_a_gain_that_outlasts_its_handover(handover_ms, node, goal, is_warm):
    """The other node saves 40 ms of computing, and the deadline needs 25 of those."""
    nodes, radio = ["n", {"id": "m", "compute_flop_per_s": 5e9}], CAPPED | {"handover_s": handover_ms * MS}
    work = task("t", mflop=50, deadline_ms=26 if node == "m" else 200)
    snapshot = network(work, devices=[{"id": "a", "node": "n"}], nodes=nodes, radio=radio)
    start = solved(snapshot, algorithm="usual") if is_warm else None
    assert [grant["node"] for grant in solved(snapshot, start, goal=goal)["grants"]] == [node]


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize(("cloud_flop_per_s", "place"), [(1.13e10, "fog"), (1e12, "cloud")])
def test_a_task_that_is_nearly_done_starts_again_only_for_a_real_gain(cloud_flop_per_s, place, is_warm):
    """It has 10 ms left where it is, and in the slower cloud it would end after 9.85."""
    work = task("t", mflop=100, deadline_ms=12 if place == "fog" else 5, **at("n", done_flop=9e7))
    snapshot = network(work, cloud={"compute_flop_per_s": cloud_flop_per_s})
    assert solved(snapshot, goal="deadlines", algorithm="usual")["tasks"][0]["compute_at"] == "cloud"
    start = solved(network(work), goal="deadlines") if is_warm else None
    assert solved(snapshot, start, goal="deadlines")["tasks"][0]["compute_at"] == place


def test_under_overload_one_large_task_gives_way_to_two_small_ones():
    sizes = {"large": (9, 10), "small": (4, 11), "other": (4, 12), "overdue": (1, 0.5)}
    snapshot = network(*(task(name, mflop=mflop, deadline_ms=ms, **at("n")) for name, (mflop, ms) in sizes.items()))
    assert solved(snapshot, goal="deadlines", algorithm="usual")["served_value"] == 1
    decision = solved(snapshot, goal="deadlines")
    assert (reasons(decision), decision["value_upper_bound"]) == ({"large": "overload", "overdue": "deadline"}, 2)
    snapshot["tasks"][0]["value"] = 3
    assert [*by_id(solved(snapshot, goal="deadlines"))] == ["large"]


def test_the_goal_latency_serves_an_overdue_task_and_warns():
    decision = solved(network(task("t", age_s=1)))
    assert (decision["max_latency_s"], warning_codes(decision)) == (close_to(1 + 2 * MS), ["missed_deadline"])
    assert "task 't', which is late" in decision["warnings"][0]["message"]


def test_energy_is_spent_from_now_and_not_while_waiting():
    device = {"id": "a", "circuit_power_w": 1, "local_flop_per_s": 1e9, "local_joule_per_flop": 1e-8}
    tasks = task("begun", **at("n", 0.5)), task("local", compute_at="device", done_flop=9.9e5), task("behind")
    planned = by_id(solved(network(*tasks, devices=[device]), goal="energy"))
    assert [each["energy_j"] for each in planned.values()] == pytest.approx([0.5 * MS, 1e-4, MS], rel=0.01)


def test_each_task_without_a_route_has_its_reason():
    nodes = ["n", {"id": "relay", "compute_flop_per_s": 0}]
    tasks = task("unheard", device="b"), task("pinned", allowed_compute_at=["cloud"]), task("fine")
    snapshot = network(*tasks, devices="ab", nodes=nodes)
    snapshot["channels"] = [link for link in snapshot["channels"] if link["device"] == "a"]
    assert reasons(solved(snapshot)) == {"unheard": "no_link", "pinned": "restricted"}
    assert reasons(solved(snapshot, algorithm="nearest_cloud"))["fine"] == "no_cloud_route"
    assert reasons(solved(network(task("t"), nodes=nodes[1:]))) == {"t": "no_capacity"}


@pytest.mark.parametrize("algorithm", ["fast", "usual"])
def test_a_device_for_which_no_node_has_a_seat_gets_no_grant(algorithm):
    tasks, radio = [task(name, device=name) for name in "abc"], CAPPED | {"max_devices_per_subband": 2}
    assert [*reasons(solved(network(*tasks, devices="abc", radio=radio), algorithm=algorithm)).values()] == ["no_grant"]


@pytest.mark.parametrize(("gain_db", "progress", "node"), [(2.9, {}, "n"), (3.1, {}, "m"), (20, at("n", 0.5), "n")])
def test_usual_has_3_db_of_hysteresis_and_keeps_a_task_that_has_begun(gain_db, progress, node):
    gains = {"m": 1e-4 * 10 ** (gain_db / 20)}
    snapshot = network(task("t", **progress), devices=[{"id": "a", "node": "n"}], nodes="nm", gains=gains)
    assert solved(snapshot, algorithm="usual")["grants"][0]["node"] == node


def test_usual_splits_the_band_evenly_by_urgency_and_aims_at_30_db():
    tasks = [task(name, device=name, deadline_ms=ms) for name, ms in zip("abc", (90, 70, 80), strict=True)]
    radio = {"subbands": 6, "allocation": "contiguous", "mcs_table": "qam64"}
    decision = solved(network(*tasks, devices="abc", gains={"n": 1e-3}, radio=radio), algorithm="usual")
    assert [(grant["first_subband"], grant["subband_count"]) for grant in decision["grants"]] == [
        (4, 2),
        (0, 2),
        (2, 2),
    ]
    assert [grant["target_snr_db"] for grant in decision["grants"]] == close_to([30] * 3)
    assert [each["rank"] for each in decision["tasks"]] == [2, 0, 1]
    assert [grant.first_prb for grant in prb_grants(Decision(**decision), 60)] == [40, 0, 20]


def test_usual_ranks_tasks_without_deadlines_by_age():
    tasks = [{**task(name, age_s=age_s), "deadline_s": None} for name, age_s in (("new", 0), ("old", 1))]
    decision = solve(Snapshot.model_validate(network(*tasks)), Options(algorithm="usual"))
    assert [each.rank for each in decision.tasks] == [1, 0]


@pytest.mark.parametrize("goal", ["latency", "deadlines", "energy"])
def test_idle_devices_and_no_tasks_get_an_empty_decision(goal):
    decision = solved(network(), goal=goal)
    assert decision["tasks"] == decision["grants"] == decision["unserved"] == decision["warnings"] == []


def test_a_warm_start_ignores_what_has_gone_and_yields_to_the_snapshots_nodes():
    def attached(node):
        return network(task(node), devices=[{"id": "a", "node": node}], nodes="nm", radio=CAPPED | {"handover_s": MS})

    decision = solved(attached("m"), solved(attached("n"), goal="deadlines"), goal="deadlines")
    assert ([grant["node"] for grant in decision["grants"]], decision["warnings"]) == (["m"], [])


def test_the_same_request_gives_the_same_decision_and_reports_its_progress():
    snapshot, heard = running(HALL, 40, 0, 2), []
    decision = solve(Snapshot.model_validate(snapshot), Options(goal="deadlines"), on_progress=heard.append)
    assert untimed(decision.model_dump()) == untimed(solved(snapshot, goal="deadlines"))
    assert [point.served_value for point in heard] == [point.served_value for point in decision.history]
    assert heard[0].served_value < heard[-1].served_value == decision.served_value


def test_tasks_survive_arrays_and_give_a_row_each():
    snapshot = Snapshot.model_validate(running(HALL, 20, 1, 4))
    again = Snapshot.from_arrays(**snapshot.to_arrays())
    assert (again.tasks, again.devices, again.node_to_node_delay_s) == (snapshot.tasks, snapshot.devices, MS)
    decision = solve(snapshot, Options(goal="deadlines", algorithm="usual"))
    arrays = decision.to_arrays(snapshot)
    assert arrays["id"].tolist() == [each.id for each in snapshot.tasks]
    assert 0 < arrays["meets_deadline"].sum() == len(decision.tasks) == (arrays["unserved"] == "").sum() < 20


@pytest.mark.parametrize("goal", ["latency", "deadlines", "energy"])
@pytest.mark.parametrize("name", TINY)
@for_most_seeds
def test_small_cases_are_within_2_percent_of_exhaustive_search_and_its_bounds_hold(name, goal):
    for seed in range(3):
        snapshot = running(TINY[name], 3, seed, 0.3 if goal == "energy" else 1)
        best, decision = best_totals(Snapshot.model_validate(snapshot), goal), solved(snapshot, goal=goal)
        assert (decision["value_upper_bound"] or math.inf) >= len(decision["tasks"]) >= best.served
        if len(decision["tasks"]) == best.served and goal == "energy":
            assert decision["weighted_energy_j"] <= 1.02 * best.weighted_energy_j
        elif len(decision["tasks"]) == best.served:
            assert decision["objective_s"] <= 1.02 * best.objective
        if goal == "latency":
            assert decision["lower_bound_s"] <= best.objective


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"device": "nobody"}, "device"),
        ({"id": "first"}, "id"),
        ({"node": "n", "sent_bits": 1001}, "sent_bits"),
        (at("n", done_flop=1.1e6), "done_flop"),
        ({**at("n"), "compute_at": "cloud", "forwarded_bits": 1001}, "forwarded_bits"),
        ({**at("n", 0.5), "compute_at": "cloud", "forwarded_bits": 1}, "forwarded_bits"),
        (at("n", 0.5, done_flop=1), "done_flop"),
        (at("n", compute_node="m", forwarded_bits=999, done_flop=1), "done_flop"),
        (at("n", forwarded_bits=1), "forwarded_bits"),
        ({"sent_bits": 1}, "node"),
        ({"node": "n", "sent_bits": 1e3, "done_flop": 1}, "compute_at"),
        ({"compute_at": "cloud", "compute_node": "n"}, "compute_node"),
        ({"compute_at": "device", "sent_bits": 1}, "sent_bits"),
        ({"age_s": -1}, "age_s"),
    ],
)
def test_a_bad_task_is_refused_at_its_field(fields, pointer):
    assert pointers(network(task("first"), task("second") | fields)) == [f"tasks/1/{pointer}"]


def test_fields_that_go_only_with_tasks_or_only_without_are_refused():
    own = {"task_bits": 1, "task_flop": 1, "weight": 1, "deadline_s": 1, "value": 2}
    assert pointers(network(devices=[{"id": "a", **own}])) == [f"devices/0/{name}" for name in own]
    device, radio = {"id": "a", "task_bits": 1, "node": "n", "paused_s": 0}, {"handover_s": 0}
    assert pointers(network(devices=[device], radio=radio, node_to_node_delay_s=0) | {"tasks": None}) == [
        *("devices/0/task_flop", "devices/0/node", "devices/0/paused_s"),
        *("radio/handover_s", "node_to_node_delay_s"),
    ]


def test_what_cannot_take_tasks_names_the_field():
    snapshot = network(task("t") | {"deadline_s": None}, radio={})
    assert pointers(snapshot, scheme="cooperative") == pointers(snapshot, algorithm="inexact_mm") == ["snapshot/tasks"]
    assert pointers(snapshot, goal="deadlines") == ["snapshot/tasks/0/deadline_s"]


GRANT = {"id": "a", "node": "n", "beamformer": {"re": [0.1], "im": [0]}}


def route(name, node="n", compute_at="fog", **fields):
    return {"id": name, "node": node, "compute_at": compute_at} | fields


def test_a_plan_keeps_its_ranks_or_has_the_earliest_deadline_first_and_is_completed():
    snapshot = network(task("late", deadline_ms=9), task("soon", deadline_ms=8))
    by_deadline = evaluated(snapshot, {"tasks": [route("late"), route("soon")]})
    assert (by_deadline["completed"], by_deadline["feasible"], len(by_deadline["grants"])) == (True, True, 1)
    assert [each["latency_s"] for each in by_deadline["tasks"]] == close_to([3 * MS, 2 * MS])
    ranked = evaluated(snapshot, {"tasks": [route("late", rank=-5), route("soon", rank=7)], "grants": [GRANT]})
    assert [(each["rank"], each["latency_s"]) for each in ranked["tasks"]] == [
        (-5, close_to(2 * MS)),
        (7, close_to(3 * MS)),
    ]
    assert (ranked["completed"], ranked["objective_s"]) == (False, close_to(3 / 8))


def test_a_plan_may_slow_a_devices_processor_down():
    snapshot = network(task("t"), devices=[{"id": "a", "local_flop_per_s": 1e9}])
    evaluation = evaluated(snapshot, {"tasks": [route("t", None, "device", compute_flop_per_s=2.5e8)]})
    assert (evaluation["feasible"], evaluation["max_latency_s"]) == (True, close_to(4 * MS))


@pytest.mark.parametrize(
    ("plan", "codes"),
    [
        ({"grants": []}, ["no_grant"]),
        ({"grants": [GRANT | {"node": "m"}]}, ["no_grant"]),
        ({"grants": [GRANT | {"beamformer": {"re": [1], "im": [0]}}]}, ["power"]),
        ({"grants": [GRANT | {"beamformer": {"re": [0], "im": [0]}}]}, ["no_signal"]),
        ({"grants": [GRANT, GRANT | {"id": "b"}]}, ["unknown_device"]),
        ({"tasks": []}, ["missing_task"]),
        ({"tasks": [], "goal": "deadlines", "unserved": [{"id": "t"}]}, []),
        ({"tasks": [route("t"), route("u")]}, ["unknown_task"]),
        ({"tasks": [route("t", "gone", "cloud")]}, ["unknown_node"]),
        ({"tasks": [route("t", None, "cloud")]}, ["wrong_node"]),
        ({"tasks": [route("t", compute_at="cloud")]}, ["no_capacity"]),
        ({"tasks": [route("t", None, "device")]}, ["no_capacity"]),
        ({"tasks": [route("t", compute_node="m")]}, ["not_allowed", "not_allowed"]),
        ({"goal": "deadlines"}, ["late"]),
    ],
)
def test_each_fault_of_a_plan_is_a_violation(plan, codes):
    snapshot = network(task("t", deadline_ms=1.5, runs_on=["n"]), nodes="nm")
    evaluation = evaluated(snapshot, {"tasks": [route("t")], "grants": [GRANT]} | plan)
    assert [each["code"] for each in evaluation["violations"]] == codes


@pytest.mark.parametrize(
    ("plan", "pointer"),
    [
        ({"tasks": [route("t", rank=1), route("u", rank=1)]}, ("tasks", 1, "rank")),
        ({"tasks": [route("t", rank=1), route("u")]}, ("tasks", 1, "rank")),
        ({"tasks": [route("t"), route("t")]}, ("tasks", 1, "id")),
        ({"tasks": [], "grants": [{"id": "a", "node": "n", "power_w": 1}]}, ("grants", 0, "power_w")),
        ({"tasks": [], "grants": [GRANT | {"first_subband": 3}]}, ("decision", "grants", 0, "first_subband")),
        ({"scheme": "non_cooperative", "devices": []}, ("decision", "tasks")),
    ],
)
def test_a_malformed_plan_is_refused_at_its_field(plan, pointer):
    with pytest.raises(ValidationError) as refusal:
        evaluated(network(task("t")), plan)
    assert [error["loc"] for error in refusal.value.errors()] == [pointer]


@pytest.mark.parametrize("goal", ["latency", "deadlines", "energy"])
def test_a_warm_start_that_still_fits_is_never_made_worse(goal):
    snapshot = running(HALL, 60, 2, 2.5 if goal == "deadlines" else 0.6)
    for each in (*snapshot["devices"], *snapshot["tasks"]):
        each.pop("node", None)
        each.pop("sent_bits", None)
    cold = solved(snapshot, goal=goal)
    warm, name = solved(snapshot, cold, goal=goal), "weighted_energy_j" if goal == "energy" else "objective_s"
    assert len(warm["tasks"]) >= len(cold["tasks"])
    assert goal == "deadlines" or warm[name] <= cold[name] * (1 + 1e-4)


@for_most_seeds
def test_a_heavy_task_gets_most_of_the_band_where_the_others_need_little():
    names, radio = (
        [f"d{k}" for k in range(8)],
        {"subbands": 16, "allocation": "contiguous", "max_devices_per_subband": 1},
    )
    tasks = [task(name, kbit=0.01, device=name) for name in names[1:]] + [task("heavy", kbit=50, device="d0")]
    snapshot = network(*tasks, devices=names, radio=CAPPED | radio)
    assert [*reasons(solved(snapshot, goal="deadlines", algorithm="usual"))] == ["heavy"]
    assert solved(snapshot, goal="deadlines")["served_value"] == 8


@pytest.mark.parametrize("goal", ["deadlines", "energy"])
@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize(("own_node", "granted"), [("gone", ["n"]), ("weak", ["n"]), ("n", [])])
def test_a_stranded_device_is_handed_over_although_its_task_is_lost(own_node, granted, is_warm, goal):
    lost, radio = task("t", deadline_ms=8, age_s=7 * MS * (own_node == "n")), CAPPED | {"handover_s": 10 * MS}
    devices = [{"id": "a", "node": own_node}, "b"]
    snapshot = network(
        lost, task("u", device="b"), devices=devices, nodes=["n", "weak"], gains={"weak": 1e-7}, radio=radio
    )
    decision = solved(snapshot, solved(network(), goal=goal) if is_warm else None, goal=goal)
    assert reasons(decision) == {"t": "deadline"}
    assert [grant["node"] for grant in decision["grants"] if grant["id"] == "a"] == granted


@pytest.mark.parametrize("goal", ["latency", "deadlines", "energy"])
def test_a_short_search_sends_a_task_again_if_it_would_be_late_where_it_has_arrived(goal):
    nodes = ["n", {"id": "m", "compute_flop_per_s": 1e10}]
    snapshot = network(task("t", mflop=50, deadline_ms=20, **at("n")), devices=[{"id": "a", "node": "n"}], nodes=nodes)
    [planned] = solved(snapshot, solved(network(), goal=goal), goal=goal)["tasks"]
    assert (planned["node"], planned["meets_deadline"]) == ("m", True)


def test_a_short_search_sends_a_task_that_is_quicker_but_dearer_on_its_device():
    snapshot = network(task("t"), devices=[{"id": "a", "local_flop_per_s": 1e10, "local_joule_per_flop": 1e-6}])
    for start in (solved(network(), goal="energy"), solved(snapshot, goal="latency")):
        assert solved(snapshot, start, goal="energy")["weighted_energy_j"] < 1e-4


def test_no_time_limit_loses_a_warm_start_that_still_fits():
    sizes = {"large": (9, 10), "small": (4, 11), "other": (4, 12)}
    snapshot = network(*(task(name, mflop=mflop, deadline_ms=ms, **at("n")) for name, (mflop, ms) in sizes.items()))
    start = solved(snapshot, goal="deadlines")
    assert solved(snapshot, start, goal="deadlines", time_limit_s=1e-9)["served_value"] == 2


def test_a_device_has_one_grant_so_one_of_its_tasks_may_have_to_wait():
    snapshot = network(task("t", runs_on=["n"]), task("u", runs_on=["m"]), nodes="nm")
    decision = solved(snapshot)
    assert ([*reasons(decision).values()], evaluated(snapshot, decision)["feasible"]) == (["no_grant"], True)


@pytest.mark.parametrize(
    ("plan", "codes"),
    [
        ({"tasks": [route("t", "barred")]}, ["not_allowed", "no_grant"]),
        ({"tasks": [route("t", "deaf")]}, ["no_link", "no_grant"]),
        ({"tasks": [route("t", compute_at="cloud")]}, ["no_capacity"]),
        ({"tasks": [route("t")], "grants": [{"id": "b", "node": "gone"}]}, ["unknown_node"]),
    ],
)
def test_a_plan_that_cannot_be_completed_is_told_why(plan, codes):
    devices = [{"id": "a", "allowed_nodes": ["n", "deaf"]}, "b"]
    snapshot = network(task("t"), devices=devices, nodes=["n", "barred", "deaf"], gains={"deaf": 0})
    assert [each["code"] for each in evaluated(snapshot, plan)["violations"]] == codes
