"""Tasks that take turns, written out again from the JSON alone. Unlike the product, this steps from event to event."""

import math
from collections import defaultdict

from pytest import approx  # noqa: PT013

from tests.physics import assert_grants, close_to, drawn_w, radio_of, weight_of


def host_of(route):
    at = route.get("compute_at")
    return (at, route.get("compute_node") or route.get("node")) if at == "fog" else (at, None)


def stages_of(snapshot, task, device, plan, rate):
    """Those that are left, each with its server and how long it needs that."""
    nodes, host = {node["id"]: node for node in snapshot["nodes"]}, host_of(plan)
    keeps_node = plan["node"] is not None and plan["node"] == task.get("node")
    keeps_route = host == host_of(task) and (keeps_node or plan["node"] is None)
    flop = task["flop"] - task.get("done_flop", 0) * keeps_route
    if host[0] == "device":
        stages = [("compute", ("own", device["id"]), flop, device["local_flop_per_s"])]
    else:
        to_send = task["bits"] - task.get("sent_bits", 0) * (keeps_node or keeps_route)
        to_forward = (task["bits"] - task.get("forwarded_bits", 0) * keeps_route) * (host != ("fog", plan["node"]))
        stages = [
            ("send", ("uplink", device["id"]), to_send, rate),
            ("forward", ("link", plan["node"]), to_forward, nodes.get(plan["node"], {}).get("fronthaul_bit_per_s")),
            (
                "compute",
                host,
                flop,
                (nodes[host[1]] if host[1] else snapshot.get("cloud", {})).get("compute_flop_per_s"),
            ),
        ]
    return [[stage, server, amount / speed] for stage, server, amount, speed in stages if amount > 0]


def first_start_s(snapshot, task, device, node):
    radio = radio_of(snapshot)
    pause_s = device.get("paused_s", 0) if device.get("node", node) == node else radio.get("handover_s", 0)
    return max(radio["access_delay_s"] - task.get("age_s", 0), pause_s)


def last_delay_s(snapshot, device, plan):
    if plan["compute_at"] == "device":
        return 0
    if plan["compute_at"] == "cloud":
        return device.get("return_delay_s", 0) + snapshot.get("cloud", {}).get("delay_s", 0)
    is_passed_on = plan["compute_node"] != plan["node"]
    return device.get("return_delay_s", 0) + (snapshot["node_to_node_delay_s"] if is_passed_on else 0)


def play(stages, starts_s):
    """The turns of each task, whose stages are given in the order of the ranks."""
    left, turns, now = {name: [*map(list, own)] for name, own in stages.items()}, defaultdict(list), 0.0
    while left := {name: own for name, own in left.items() if own}:
        holders = {left[name][0][1]: name for name in reversed(left) if starts_s[name] <= now}
        ends = {name: now + left[name][0][2] for name in holders.values()}
        later = min([*ends.values(), *(starts_s[name] for name in left if starts_s[name] > now)])
        for name, end in ends.items():
            turns[name].append((left[name][0][0], now, later))
            left[name][0][2] -= later - now
            del left[name][: int(end <= later)]
        now = later
    return turns


def assert_feasible(snapshot, decision):
    """Every constraint holds, and every figure follows from the grants, the routes and the ranks."""
    tasks, devices = ({each["id"]: each for each in snapshot[name]} for name in ("tasks", "devices"))
    plans, unserved = decision["tasks"], [each["id"] for each in decision["unserved"]]
    assert [plan["id"] for plan in plans] == [name for name in tasks if name not in unserved]
    assert sorted(plan["rank"] for plan in plans) == [*range(len(plans))]
    assert decision["devices"] == decision["idle_devices"] == []
    assert_grants(snapshot, [{**grant, "compute_at": "fog"} for grant in decision["grants"]])
    grants, stages, starts_s = {grant["id"]: grant for grant in decision["grants"]}, {}, {}
    for plan in sorted(plans, key=lambda plan: plan["rank"]):
        task, device, grant = tasks[plan["id"]], devices[plan["device"]], grants.get(plan["device"], {})
        _assert_allowed(task, device, plan)
        rate = grant["rate_bit_per_s"] if grant.get("node", "") == plan["node"] else None
        stages[task["id"]] = own = stages_of(snapshot, task, device, plan, rate)
        starts_s[task["id"]] = first_start_s(snapshot, task, device, plan["node"]) if own and own[0][0] == "send" else 0
    turns = play(stages, starts_s)
    for plan in plans:
        task, device = tasks[plan["id"]], devices[plan["device"]]
        end_s = max((end for *_, end in turns[plan["id"]]), default=0)
        assert plan["latency_s"] == close_to(task.get("age_s", 0) + end_s + last_delay_s(snapshot, device, plan))
        _assert_turns(plan["turns"], turns[plan["id"]], 1e-9 * end_s)
        times_s = defaultdict(float, {stage: time_s for stage, _, time_s in stages[plan["id"]]})
        if plan["compute_at"] == "device":
            energy_j = device.get("local_joule_per_flop", 0) * device["local_flop_per_s"] * times_s["compute"]
        else:
            energy_j = times_s["send"] and times_s["send"] * drawn_w(snapshot, device, grants[device["id"]])
        assert plan["energy_j"] == close_to(energy_j)
    _assert_totals(tasks, devices, decision)


def _assert_allowed(task, device, plan):
    assert plan["device"] == task["device"]
    assert all(plan["compute_at"] in each.get("allowed_compute_at", [plan["compute_at"]]) for each in (task, device))
    assert (plan["compute_node"] is not None) == (plan["compute_at"] == "fog")
    assert plan["compute_node"] in (None, *task.get("runs_on", [plan["compute_node"]]))
    assert plan["compute_flop_per_s"] == (device["local_flop_per_s"] if plan["compute_at"] == "device" else None)
    if plan["node"] is None and plan["compute_at"] != "device":
        assert (task.get("forwarded_bits"), host_of(task)) == (task["bits"], host_of(plan))


def _assert_turns(reported, played, slack_s):
    """The played ones are cut at every event."""
    for stage, start_s, end_s in played:
        own = [turn for turn in reported if turn["stage"] == stage]
        is_inside = any(turn["start_s"] - slack_s <= start_s and end_s <= turn["end_s"] + slack_s for turn in own)
        assert is_inside or end_s - start_s <= slack_s
    whole_s = sum(end_s - start_s for _, start_s, end_s in played)
    assert sum(turn["end_s"] - turn["start_s"] for turn in reported) == approx(whole_s, abs=10 * slack_s)


def _assert_totals(tasks, devices, decision):
    plans = decision["tasks"]
    costs = [weight_of(tasks[plan["id"]]) * plan["latency_s"] for plan in plans]
    assert 0 <= decision["lower_bound_s"] <= decision["objective_s"] == close_to(max(costs, default=0))
    assert decision["max_latency_s"] == max((plan["latency_s"] for plan in plans), default=0)
    energy_j = sum(devices[plan["device"]].get("energy_weight", 1) * plan["energy_j"] for plan in plans)
    assert decision["weighted_energy_j"] == close_to(energy_j)
    assert decision["goal"] != "energy" or 0 <= decision["energy_lower_bound_j"] <= decision["weighted_energy_j"]
    if decision["goal"] == "latency":
        assert not {each["reason"] for each in decision["unserved"]} & {"deadline", "overload"}
        return
    assert all(plan["meets_deadline"] and plan["latency_s"] <= tasks[plan["id"]]["deadline_s"] for plan in plans)
    value = math.fsum(tasks[plan["id"]].get("value", 1) for plan in plans)
    assert value == decision["served_value"] <= decision["value_upper_bound"]
