"""What the web page shows, in a real Chromium."""

import json
import math
import re
import uuid

import pytest
from playwright.sync_api import expect

from fran_service.examples import MUNICH, MUNICH_5G, TEN_DEVICES
from tests.service.bodies import example, example_5g, long_job, short_of_room, submit
from tests.service.pages import PHONE, assert_readable, choose_file, downloaded, in_ms, solve
from tests.service.test_solve_command import as_of_format_1
from tests.solver.helpers import drop, solved, with_fields


def in_joules(joules):
    return f"{joules * 1e3:.4g} mJ" if joules >= 1e-4 else f"{joules * 1e6:.4g} µJ"


def bars_in(page, card):
    """Each row's name, the parts of its track as they are drawn, and its figure."""
    return page.locator(f"#{card} tr").evaluate_all("""rows => rows.map(row => {
        const width = (element) => element.getBoundingClientRect().width, track = row.querySelector(".track");
        const parts = [...track.children].map(part => [part.className, width(part) / width(track)]);
        return [row.cells[0].textContent, parts, row.cells[2].textContent];
    })""")


def abridged(name):
    return name if len(name) <= 40 else f"{name[:20]}…{name[-19:]}"


def assert_grants_shown(page, decision, subbands):
    """Each device is under its node, with its run drawn where it lies, and its indices."""
    rows = page.locator("#subbands tbody tr:has(.track)").evaluate_all("""rows => rows.map(row => {
        const [track, run] = [".track", ".track span"].map(part => row.querySelector(part).getBoundingClientRect());
        const place = [(run.left - track.left) / track.width, run.width / track.width];
        const texts = [...row.cells].map(cell => cell.textContent);
        return [row.dataset.device, row.parentNode.rows[0].textContent, place, ...texts];
    })""")
    shown = {device: (node, place, cells) for device, node, place, *cells in rows}
    assert len(rows) == len(decision["devices"])
    for device in decision["devices"]:
        node, place, (name, _, run, *indices, dbm) = shown[device["id"]]
        first, count = device["first_subband"], device["subband_count"]
        assert (name, node) == (abridged(device["id"]), abridged(device["node"]))
        assert place == pytest.approx([first / subbands, count / subbands], abs=0.02)
        assert [int(end) for end in re.findall(r"\d+", run)] == sorted({first, first + count - 1})
        assert indices == [str(device[name]) for name in ("mcs", "tpmi") if device[name] is not None]
        assert 10 ** (float(dbm) / 10 - 3) == pytest.approx(device["command_power_w"], rel=0.02)


def test_the_power_to_command_repetitions_and_a_lack_of_room_are_shown(api, visit):
    page, decision = visit(api), solved(snapshot := short_of_room())
    choose_file(page, snapshot)
    solve(page)
    (device,) = decision["devices"]
    row = page.locator("#subbands tbody tr:has(.track) td")
    expect(row.nth(2)).to_have_text(f"0 ×{device['repetitions']}")
    assert float(row.last.inner_text()) == pytest.approx(30 + 10 * math.log10(4 * device["power_w"]), abs=0.06)
    expect(page.get_by_text("the radio has no room for them").first).to_be_attached()


def test_an_example_is_solved_and_every_panel_shows_the_decision(api, visit):
    page, snapshot = visit(api), json.loads(TEN_DEVICES.read_bytes())["snapshot"]
    solve(page)
    decision = solved(snapshot)
    expect(page.locator("#figures dd").first).to_have_text(in_ms(decision["max_latency_s"]))
    rows = {name.split(" → ")[0]: (name, parts) for name, parts, _ in bars_in(page, "latencies")}
    for device in decision["devices"]:
        name, parts = rows[device["id"]]
        assert name == f"{device['id']} → {device['node']}" + " → cloud" * (device["compute_at"] == "cloud")
        shares = {
            part: device["latency"][f"{part}_s"] / decision["max_latency_s"]
            for part in ("radio", "fronthaul", "compute")
        }
        assert dict(parts) == pytest.approx(shares, abs=0.01)
    in_cloud = [each["compute_flop_per_s"] / 2e12 for each in decision["devices"] if each["compute_at"] == "cloud"]
    (name, parts, figure), *at_nodes = bars_in(page, "loads")
    assert (name, figure, len(at_nodes)) == (f"the cloud, compute: {len(in_cloud)} tasks", "100 %", 8)
    assert [share for _, share in parts] == pytest.approx(in_cloud, abs=0.01)
    assert page.locator("#map .stroke.cloud").count() == len(in_cloud)
    expect(page.locator("#convergence")).to_contain_text(f"lower bound {in_ms(decision['lower_bound_s'])}")
    figures = {name.split(",")[0]: figure for name, _, figure in bars_in(page, "baselines")}
    assert (len(figures), figures["random_fog"]) == (6, in_ms(solved(snapshot, algorithm="random_fog")["objective_s"]))
    assert api.get("/v1/jobs", params={"label": "a baseline for the web page"}).json()["jobs"] == []
    assert downloaded(page)["devices"] == decision["devices"]
    expect(page.locator("#subbands")).to_be_hidden()
    assert_readable(page)


def test_the_scheme_and_the_algorithm_are_chosen(api, visit):
    page = visit(api)
    page.emulate_media(color_scheme="dark")
    page.select_option("#example", MUNICH.name)
    expect(page.locator("#network")).to_contain_text("© OpenStreetMap contributors")
    page.select_option("#scheme", "cooperative")
    page.select_option("#algorithm", "nearest_fog")
    solve(page)
    decision = solved(json.loads(MUNICH.read_bytes())["snapshot"], scheme="cooperative", algorithm="nearest_fog")
    expect(page.locator("#status")).to_have_text("Solved: nearest_fog, cooperative")
    expect(page.locator("#figures dd").first).to_have_text(in_ms(decision["max_latency_s"]))


def test_the_5g_example_shows_who_has_which_subbands(api, visit):
    page = visit(api)
    page.select_option("#example", MUNICH_5G.name)
    expect(page.locator("#network")).to_contain_text(re.compile("12 subbands.*simulated.*OpenStreetMap"))
    solve(page)
    assert_grants_shown(page, solved(example_5g()["snapshot"]), 12)
    expect(page.locator("#latencies .legend")).to_contain_text("fixed delays")
    expect(page.locator("#baselines tr")).to_have_count(6)
    assert_readable(page)


def test_275_subbands_of_45_devices_with_long_ids_fit_on_a_phone(api, visit):
    radio = {"subbands": 275, "allocation": "contiguous", "mcs_table": "qam64"}
    text = json.dumps({**drop(devices=45, nodes=3, node_antennas=2, device_antennas=1), "radio": radio})
    snapshot = json.loads(text.replace("ue-1", "<b>" + "w" * 200).replace("fog-1", "n" * 200))
    page = visit(api, **PHONE)
    choose_file(page, snapshot)
    expect(page.locator("#network")).to_contain_text("275 subbands")
    solve(page)
    page.locator("#subbands").get_by_role("button", name="Show all 45 rows").click()
    assert_grants_shown(page, solved(snapshot), 275)
    assert_readable(page)


def test_a_dropped_utf_16_file_without_positions_is_drawn_on_a_phone(api, visit):
    snapshot = with_fields(drop(devices=14), {"local_flop_per_s": 1e13, "position_m": None}, {"allowed_nodes": []})
    page = visit(api, **PHONE)
    script = """bytes => {
        const drag = new DataTransfer();
        drag.items.add(new File([new Uint8Array(bytes)], "cell.json"));
        return drag;
    }"""
    dragged = page.evaluate_handle(script, list(json.dumps(snapshot).encode("utf-16")))
    page.dispatch_event("main", "drop", {"dataTransfer": dragged})
    expect(page.locator("#network")).to_have_text("14 devices, 4 nodes: cell.json")
    solve(page)
    expect(page.locator("#figures")).to_contain_text("their own restrictions allow no route: ue-2")
    assert [page.locator(f"#map .mark{kind}").count() for kind in ("", ".device", ".unserved")] == [18, 1, 1]
    assert_readable(page)


def solve_factory(page, goal=None):
    """The decision, as the page offers it for download."""
    page.select_option("#example", "factory.json")
    expect(page.locator("#goal")).to_have_value("deadlines")
    if goal:
        page.select_option("#goal", goal)
    solve(page)
    return downloaded(page)


def test_the_overloaded_factory_shows_deadlines_and_who_was_turned_away(api, visit):
    page = visit(api)
    decision = solve_factory(page)
    away, figures = [each["id"] for each in decision["unserved"]], page.locator("#figures")
    expect(page.locator("#status")).to_have_text("Solved: fast, non-cooperative, goal deadlines")
    expect(figures).to_contain_text(f"Turned away, as they gave way to others: {', '.join(away)}")
    expect(figures).to_contain_text(f"{decision['served_value']:g}proven upper bound {decision['value_upper_bound']:g}")
    expect(figures).to_contain_text(f"Latency over deadline{decision['objective_s']:.4g}")
    expect(page.locator("#upgrade")).to_contain_text(re.compile("as an estimate: .* should admit about .* more value"))
    assert page.locator("#map .mark.refused").count() == len(away) > 0
    expect(page.locator("#map .legend")).to_contain_text("turned away")
    rows = {name.split(" → ")[0]: (parts, figure) for name, parts, figure in bars_in(page, "latencies")}
    mark = page.locator(".due").evaluate("table => parseFloat(table.style.getPropertyValue('--deadline')) / 100")
    for device in decision["devices"]:
        (parts, figure), total_s = rows[device["id"]], device["latency"]["total_s"]
        assert sum(share for _, share in parts) / mark == pytest.approx(total_s / device["deadline_s"], abs=0.01)
        assert figure.endswith(f" of {in_ms(device['deadline_s'])}")
    expect(page.locator("#convergence")).to_contain_text(
        re.compile("value served .*upper bound.*latency over deadline .*lower")
    )
    (_, _, ours), *baselines = bars_in(page, "baselines")
    assert (float(ours), len(baselines)) == (decision["served_value"], 5)
    assert_readable(page)


def test_the_goal_energy_is_shown_on_a_phone(api, visit):
    page = visit(api, **PHONE)
    decision = solve_factory(page, "energy")
    spent, bound = (in_joules(decision[name]) for name in ("weighted_energy_j", "energy_lower_bound_j"))
    expect(page.locator("#figures")).to_contain_text(f"Weighted energy{spent}proven lower bound {bound}")
    expect(page.locator("#convergence")).to_contain_text(re.compile(f"weighted energy .*lower bound {bound}"))
    shown = {name.split(" → ")[0]: figure for name, _, figure in bars_in(page, "energies")}
    assert shown == {each["id"]: in_joules(each["energy_j"]) for each in decision["devices"]}
    assert_readable(page)


def test_a_goal_is_offered_only_where_it_applies_and_late_devices_are_marked(api, visit):
    page = visit(api)
    expect(page.locator("#goal-note")).to_contain_text("a deadline for every device")
    expect(page.locator("#goal")).to_be_disabled()
    page.get_by_label("Devices", exact=True).fill("6")
    page.get_by_label("Deadline in ms").fill("0.01")
    page.get_by_label("Up to").fill("0.02")
    page.get_by_role("button", name="Generate").click()
    page.select_option("#goal", "energy")
    page.click("#solve")
    expect(page.locator("#figures")).to_contain_text("No device is served.Turned away, as they would be late even")
    page.select_option("#scheme", "cooperative")
    expect(page.locator("#goal")).to_have_value("deadlines")
    page.select_option("#algorithm", "nearest_fog")
    expect(page.locator("#goal-note")).to_contain_text("the algorithm fast")
    solve(page)
    expect(page.locator("#figures")).to_contain_text("In time0 of 6")
    assert [page.locator(late).count() for late in ("#latencies tr.late", "#map circle.late")] == [6, 6]
    assert all(1e-5 < device["deadline_s"] < 2e-5 for device in downloaded(page)["devices"])


def test_a_running_job_charts_its_value_and_an_earlier_releases_decision_is_shown(api, visit):
    older = as_of_format_1(solved(example()["snapshot"]))
    job = {"status": "running", "algorithm": "fast", "scheme": "non_cooperative", "finished_at": None}
    progress = {"iteration": 1, "objective_s": 0.9, "lower_bound_s": 0, "served_value": 7, "weighted_energy_j": 0.002}
    huge_value = {
        "goal": "deadlines",
        "served_value": 1e9 + 1,
        "value_upper_bound": 1e9 + 2,
        "history": [progress | {"served_value": 1e9 + 1}],
    }
    script = """async ([request]) => {
        const { showJob } = await import("./page/result.js");
        await showJob("j", request, new AbortController().signal);
    }"""
    page = visit(api)
    for fields, words in (
        ({"progress": progress}, "value served 7.*energy 2 mJ"),
        ({"decision": older}, "worst latency"),
        ({"decision": older | huge_value}, "served 1.000000001e9.*upper bound 1.000000002e9"),
    ):
        body = f"event: ended\ndata: {json.dumps(job | fields)}\n\n"
        page.route("**/v1/jobs/j/events", lambda route, _, body=body: route.fulfill(body=body))
        page.evaluate(script, [example()])
        expect(page.locator("#convergence")).to_contain_text(re.compile(words))
    expect(page.locator("#figures")).to_contain_text(re.compile("1.000000001e9.*upper bound 1.000000002e9"))
    expect(page.locator("#latencies tr")).to_have_count(2)
    expect(page.locator("#energies")).to_be_hidden()


def test_ids_and_labels_stay_text(api, visit):
    markup = "<img src=x onerror=alert(1)>"
    text = json.dumps({**example(), "label": markup}).replace("camera", markup).replace("mast", "__proto__")
    page = visit(api)
    choose_file(page, text.replace("robot", "\\u202e\\n" + "w" * 250).encode())
    solve(page)
    for card in ("network", "job-label", "jobs", "latencies"):
        expect(page.locator(f"#{card}")).to_contain_text(markup)
    expect(page.locator("#latencies")).to_contain_text("\\u202e\\u000awww")
    expect(page.locator("#devices")).to_contain_text(markup)
    assert page.locator("img").count() == 0
    assert_readable(page)


def test_errors_are_shown_in_words_and_go_away(api, visit):
    page = visit(api)
    choose_file(page, {**example()["snapshot"], "bandwith_hz": 1})
    expect(page.get_by_role("alert")).to_contain_text("/bandwith_hz: unknown field")
    expect(page.locator("#solve")).to_be_disabled()
    choose_file(page, {"snapshot": drop(devices=33), "options": {"algorithm": "inexact_mm", "effort": 1}})
    expect(page.get_by_role("alert")).to_contain_text("too large for inexact_mm")
    choose_file(page, drop(devices=0))
    page.click("#solve")
    expect(page.locator("#figures")).to_have_text("No device is served.")
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_recent_job_converges_live_and_keeps_its_decision_when_cancelled(api, visit):
    path = submit(api, long_job(label=(label := uuid.uuid4().hex)))
    try:
        page = visit(api)
        page.locator("#jobs .open", has_text=label).click()
        expect(page.locator("#convergence")).to_contain_text(re.compile("worst latency .*lower bound"))
        expect(page.locator("#status")).to_have_text("Solving: fast, non-cooperative")
        page.get_by_role("button", name="Cancel", exact=True).click()
        expect(page.locator("#baselines tr")).to_have_count(6)
        expect(page.locator("#jobs .open", has_text=label)).to_contain_text("cancelled")
    finally:
        api.delete(path)


def test_it_asks_for_a_key_and_says_when_the_service_is_gone(harness, visit):
    harness.start_redis()
    gateway, api = harness.start_gateway(FRAN_API_KEYS="the-key")
    assert api.post("/page/files/read", json=example()).status_code == 401
    page = visit(api)
    page.click("#solve")
    for key, words in (("ключ", "printable ASCII"), ("wrong", "does not know this key")):
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.locator("#key-note")).to_contain_text(words)
    page.get_by_label("API key").fill("the-key")
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_contain_text("Waiting for a worker")
    assert page.evaluate("document.activeElement !== document.body")
    page.reload()
    page.locator("#jobs .open").click()
    expect(page.locator("#status")).to_contain_text("Waiting for a worker")
    gateway.kill()
    page.click("#jobs .delete")
    expect(page.get_by_role("alert")).to_contain_text("The service does not answer")
