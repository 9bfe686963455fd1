"""Tasks that take turns, in the table, in the plot and on the page."""

import csv
import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from fran_service.cli.output import print_decision
from fran_service.drawing.figure import figure_of
from fran_service.drawing.panels import LabelFormatter
from fran_service.examples import RUNNING_FACTORY
from fran_solver import Decision, Snapshot
from fran_solver.schema.radio import Radio
from tests.service.pages import PHONE, assert_readable, choose_file, downloaded, in_ms, solve
from tests.service.test_page import assert_grants_shown, bars_in
from tests.service.test_plot import folder, panel, plotted, texts_in_svg  # noqa: F401
from tests.service.test_solve_command import decided, output_of


def factory(**fields):
    return json.loads(RUNNING_FACTORY.read_bytes())["snapshot"] | fields


def as_usual(snapshot, goal="latency"):
    return {"snapshot": snapshot, "options": {"algorithm": "usual", "goal": goal}}


def troubled():
    """A node has failed, one task is overdue, and one only waits for its result."""
    snapshot = json.loads(json.dumps(factory()).replace('"id": "fog-3"', '"id": "spare"'))
    tasks = {task["id"]: task for task in snapshot["tasks"]}
    tasks["frame-1b"]["age_s"] = 0.05
    tasks["scan"] |= {"node": "fog-3", "sent_bits": 1e6, "forwarded_bits": 1e6, "done_flop": 8e9}
    return snapshot


def with_ids(snapshot, task, device, node):
    text = json.dumps(snapshot)
    for old, new in (("frame-1a", task), ("camera-1", device), ("fog-1", node)):
        text = text.replace(json.dumps(old), json.dumps(new))
    return json.loads(text)


def turns_by_server(decision):
    """The task, the start and the end of each turn, in order of time, by the owner and the kind of its server."""
    servers = {}
    for task in decision["tasks"]:
        processor = {
            "fog": (task["compute_node"], "processor"),
            "cloud": ("the cloud", "processor"),
            "device": (task["device"], "own processor"),
        }[task["compute_at"]]
        places = {"send": (task["device"], "uplink"), "forward": (task["node"], "fronthaul"), "compute": processor}
        for turn in task["turns"]:
            servers.setdefault(places[turn["stage"]], []).append((task["id"], turn["start_s"], turn["end_s"]))
    return {server: sorted(turns, key=lambda turn: turn[1]) for server, turns in servers.items()}


def due_s(task):
    return max(task["deadline_s"] - task["age_s"], 0)


def test_the_table_counts_tasks_and_lists_them_with_the_grants():
    request = as_usual(factory(), "deadlines")
    output, decision = output_of(request), decided(request)
    rows = [line.split() for line in output.splitlines()]
    for task in decision["tasks"]:
        [row] = (row for row in rows if row[1:3] == [task["id"], task["device"]])
        assert row[3:5] == [task["node"] or "-", task["compute_node"] or task["compute_at"]]
        assert row[-3:] == [f"{task['latency_s'] * 1e3:#.4g}", f"{task['deadline_s'] * 1e3:#.4g}", "yes"]
    for grant in decision["grants"]:
        [row] = (row for row in rows if row[:2] == [grant["node"], grant["id"]])
        assert (row[2].count("#"), row[-1]) == (grant["subband_count"], f"{grant['rate_bit_per_s'] / 1e6:#.4g}")
    assert "In time:       14 of 15 tasks" in output
    assert "(the largest latency over deadline)" in output
    assert "Turned away: frame-5a (deadline)" in output
    assert max(map(len, output.splitlines())) <= 100


def test_the_text_timeline_has_each_turn_and_deadline_in_its_place(capsys):
    def task(rank, deadline_ms, age_ms, *turns):
        route = {"id": f"t{rank}", "device": "robot-1", "node": "n", "compute_at": "fog", "compute_node": "n"}
        taken = [{"stage": stage, "start_s": start / 1e3, "end_s": end / 1e3} for stage, start, end in turns]
        times = {"deadline_s": deadline_ms / 1e3, "age_s": age_ms / 1e3, "latency_s": (age_ms + turns[-1][2]) / 1e3}
        return route | times | {"rank": rank, "turns": taken, "energy_j": 0}

    tasks = [
        task(3, 500, 0, ("compute", 40, 48)),
        task(0, 1, 2, ("send", 0, 8), ("compute", 8, 8.01)),
        task(1, 70, 6, ("compute", 0, 8), ("compute", 8.01, 16)),
        task(2, 20, 0, ("send", 8, 24), ("compute", 24, 32)),
        task(4, 20, 0, ("compute", 48, 50)),
    ]
    print_decision(Decision(**decided(as_usual(factory())) | {"tasks": tasks}), Radio())
    lines = capsys.readouterr().out.splitlines()
    [start] = (index for index, line in enumerate(lines) if line.startswith("timeline"))
    assert [line[lines[start].index("now") :].rstrip() for line in (lines[start], *lines[start + 2 : start + 5])] == [
        "now                                                     64.00 ms",
        "aaaaaaaacccccccccccccccc........................................",
        "bbbbbbbbabbbbbbb........cccccccc........ddddddddee..............",
        "a                  *                                           b>",
    ]


def test_the_table_and_the_csv_keep_ids_as_text():
    request = as_usual(with_ids(factory(), "=1\x1b[2J", "@[red]d", "+n"))
    assert re.search(r" =1\\x1b\[2J +@\[red]d +\+n +\+n ", output := output_of(request))
    assert re.search(r"^@\[red]d +uplink", output, re.MULTILINE)
    row, *others = csv.DictReader(output_of(request, "--csv").splitlines())
    assert [row[name] for name in ("id", "device", "node", "compute_node")] == ["'=1\\x1b[2J", "'@[red]d", "'+n", "'+n"]
    assert (float(row["latency_s"]), len(others)) == (decided(request)["tasks"][0]["latency_s"], 14)


@pytest.mark.parametrize("count", [0, 1], ids=["no tasks", "none served"])
def test_the_table_and_the_plot_say_when_no_task_is_served(count):
    request = as_usual(factory(tasks=[factory()["tasks"][1] | {"age_s": 1}] * count), "deadlines")
    assert f"No task is served.\nIn time:       0 of {count} tasks" in output_of(request)
    assert any("no task is served" in text for text in texts_in_svg(decided(request)))


def test_the_plot_draws_each_turn_on_its_server_and_marks_the_deadlines():
    decision = decided(as_usual(snapshot := troubled()))
    figure = figure_of(Decision(**decision), Snapshot.model_validate(snapshot), LabelFormatter([]))
    axes = panel(figure, "Timeline")
    names, (bars, marks) = [tuple(label.get_text().split(", ")) for label in axes.get_yticklabels()], axes.collections
    boxes = sorted((path.get_extents() for path in bars.get_paths()), key=lambda box: box.x0)
    for server, turns in turns_by_server(decision).items():
        drawn = [end / 1e3 for box in boxes if names[round(box.y0)] == server for end in box.intervalx]
        assert drawn == pytest.approx([end for _, *ends in turns for end in ends])
    dues = sorted(due for task in decision["tasks"] if (due := due_s(task) * 1e3) <= axes.get_xlim()[1])
    assert (sorted(marks.get_offsets()[:, 0].tolist()), dues[0]) == (pytest.approx(dues), 0)
    late = [task for task in decision["tasks"] if not task["meets_deadline"]]
    lines = {line.get_label(): line for line in panel(figure, "Tasks").lines}
    assert sorted(lines["late"].get_ydata()) == sorted(task["rank"] for task in late)
    on_map = {line.get_label(): len(line.get_xdata()) for line in panel(figure, "Who goes where").lines}
    assert (on_map["granted"], on_map["silent"]) == (len(decision["grants"]), 10 - len(decision["grants"]))
    assert on_map["late"] == len({task["device"] for task in late})


def test_the_plot_of_tasks_has_subbands_and_energy_but_no_loads_and_keeps_ids_as_text():
    texts = texts_in_svg(as_usual(with_ids(factory(), r"$\x{$", "a\nb", "$n"), "energy"))
    assert texts >= {
        "Subbands at each node",
        "Energy",
        "passed on",
        "a task turned away",
        r"$\x{$ → $n",
        r"a\nb, uplink",
    }
    assert "Load" not in texts


def test_among_many_uplinks_the_processors_keep_their_names():
    decision = decided(as_usual(factory()))
    [task] = (task for task in decision["tasks"] if task["id"] == "grip-1")
    decision["tasks"] = [task | {"id": f"t{rank}", "device": f"d{rank}", "rank": rank} for rank in range(300)]
    assert texts_in_svg(decision) >= {"300 uplinks, by node", "fog-1, processor", "300 tasks, by rank"}


def test_a_decision_for_other_tasks_is_not_drawn():
    decision = decided(as_usual(factory()))
    Path("s.json").write_text(json.dumps(factory(tasks=factory()["tasks"][1:])))
    assert "only one has the task 'frame-1a'" in plotted(decision, "--snapshot", "s.json").stderr


def assert_timeline_shown(page, decision):
    """Each turn and deadline lies where the axis above it says."""
    rows = page.locator("#timeline tbody tr").evaluate_all("""rows => rows.map(row => {
        const box = (element) => element.getBoundingClientRect(), table = row.closest("table");
        const [now, tick] = [...table.querySelectorAll(".axis span")].filter(each => box(each).width);
        const time = (x) => (x - box(now).left) / (box(tick).left - box(now).left) * parseFloat(tick.textContent) / 1e3;
        const placed = (shape, end) => [shape.title.split(": ")[0], time(end(box(shape)))];
        const all = (tag, end) => [...row.querySelectorAll(`.track > ${tag}`)].map(shape => placed(shape, end));
        const shapes = [all("span", b => b.left), all("span", b => b.right), all("i", b => (b.left + b.right) / 2)];
        return [row.cells[0].textContent, table.rows[0].cells[0].textContent, ...shapes];
    })""")
    shown = {(owner, kind): shapes for owner, kind, *shapes in rows}
    for (owner, kind), turns in turns_by_server(decision).items():
        starts, ends, _ = shown[owner, {"uplink": "Uplinks", "fronthaul": "Links"}.get(kind, "Processors")]
        drawn = sorted((name, start, end) for (name, start), (_, end) in zip(starts, ends, strict=True))
        assert drawn == [pytest.approx(turn, abs=1e-3) for turn in sorted(turns)]
    marks = {name: time for *_, own in rows for name, time in own}
    end_s = max(task["latency_s"] - task["age_s"] for task in decision["tasks"])
    dues = {task["id"]: due_s(task) for task in decision["tasks"] if due_s(task) <= 2 * end_s}
    assert {name: marks[name] for name in dues} == pytest.approx(dues, abs=1e-3)


def test_the_running_factory_shows_its_timeline_tasks_and_grants(api, visit):
    page = visit(api)
    page.select_option("#algorithm", "inexact_mm")
    page.select_option("#example", RUNNING_FACTORY.name)
    expect(page.locator("#network")).to_contain_text("15 tasks, 10 devices, 3 nodes")
    assert solve(page)["options"] == {
        "scheme": "non_cooperative",
        "algorithm": "fast",
        "goal": "deadlines",
        "effort": 1,
    }
    decision = downloaded(page)
    expect(page.locator("#figures")).to_contain_text(f"In time{len(decision['tasks'])} of 15")
    assert_timeline_shown(page, decision)
    assert_grants_shown(page, {"devices": decision["grants"]}, 12)
    assert page.locator("#turns tbody td:last-child").all_inner_texts() == [
        f"{in_ms(task['latency_s'])} of {in_ms(task['deadline_s'])}"
        for task in sorted(decision["tasks"], key=lambda task: task["rank"])
    ]
    counts = [page.locator(each).count() for each in ("#tasks tbody tr", "#grants tbody tr", "#map .mark")]
    assert counts == [15, len(decision["grants"]), 13]
    usual = decided(as_usual(factory(), "deadlines"))
    expect(page.locator("#baselines tr").nth(1)).to_have_text(f"usual{usual['served_value']:g}")
    for card in ("upgrade", "loads", "latencies", "devices"):
        expect(page.locator(f"#{card}")).to_be_hidden()
    assert_readable(page)
    page.locator("#tasks tr", has_text="frame-5a").click()
    expect(page.locator("#picked")).to_contain_text("camera-5 has 2 tasks. Turned away, as they would be late")
    assert sorted(page.locator("#tasks .picked th").all_inner_texts()) == ["frame-5a", "frame-5b"]
    page.locator("#tasks .scroller").press("Home")
    first = page.locator("#tasks .picked").first.get_attribute("data-device")
    page.keyboard.press("ArrowDown")
    assert page.locator("#tasks .picked").first.get_attribute("data-device") != first


def test_a_file_with_trouble_and_no_positions_is_drawn_on_a_phone(api, visit):
    page, markup = visit(api, **PHONE), "<img src=x onerror=alert(1)>"
    snapshot = with_ids(troubled(), markup, "<img>", "__proto__")
    del snapshot["devices"][0]["position_m"]
    choose_file(page, as_usual(snapshot))
    solve(page)
    decision = downloaded(page)
    assert_timeline_shown(page, decision)
    late = [task["id"] for task in decision["tasks"] if not task["meets_deadline"]]
    assert ("frame-1b" in late, page.locator("#turns tr.late").count()) == (True, len(late))
    expect(page.locator("#figures")).to_contain_text(f"Late: {', '.join(late)}")
    expect(page.locator("#grants tr", has_text="camera-5")).to_contain_text("fog-3")
    expect(page.locator("#turns")).to_contain_text(markup)
    assert page.locator("img").count() == 0
    assert_readable(page)


def test_a_file_with_no_tasks_shows_silent_devices(api, visit):
    page = visit(api)
    choose_file(page, factory(tasks=[]))
    page.click("#solve")
    expect(page.locator("#figures")).to_have_text("No task is served.")
    expect(page.locator("#map .mark.silent")).to_have_count(10)


def test_the_usual_scheduler_takes_a_goal_on_the_page_and_tasks_rule_out_the_cooperative_scheme(api, visit):
    page = visit(api)
    page.select_option("#scheme", "cooperative")
    page.select_option("#algorithm", "usual")
    choose_file(page, as_usual(factory(), "energy"))
    expect(page.locator("#scheme")).to_have_value("non_cooperative")
    assert solve(page)["options"] == {"scheme": "non_cooperative", "algorithm": "usual", "goal": "energy"}
    shown = {name.split(" → ")[0]: figure for name, _, figure in bars_in(page, "energies")}
    assert (shown.keys(), shown["route"]) == ({task["id"] for task in downloaded(page)["tasks"]}, "24 mJ")


def test_tasks_without_deadlines_have_no_marks():
    request = as_usual(factory(tasks=[task | {"deadline_s": None} for task in factory()["tasks"]]))
    for shown in (output_of(request), " ".join(texts_in_svg(request))):
        assert ("uplink" in shown, re.search(r"deadline(, in|s? +[a-z*>]|\s+ms)", shown)) == (True, None)
