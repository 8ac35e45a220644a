"""Each step's answer and thing to try come out as its text says, with figures from the runs."""

import json
from fractions import Fraction

import lesson_doc
import pytest
from helpers import ROOT

import fgagents
from fgagents.play.lesson import lesson_file, lesson_source
from fgagents.play.runner import play
from fgagents.view.text.ending import ending_of
from fgagents.view.text.why import why_vertex

SOURCE = lesson_source()
STEPS = {step["graph"].removesuffix(".json"): step for step in SOURCE["steps"]}


def plain(text):
    return lesson_doc.LINK.sub(lambda link: link[1] or link[2], text)


def says(name, part, words):
    text = STEPS[name][part]
    assert words in plain(" ".join(text) if part == "text" else text)


def run_of(name, **edit):
    edit = {key.removesuffix("_"): value for key, value in edit.items()}
    return play(lesson_file(f"{name}.json").encode(), edit or None).run


def edge_of(run, source, target="v", tick=None):
    return run.state_at(tick).edge(source, target)


def survivors(run):
    return [edge.source for edge in run.state_at().edges if edge.state != "removed"]


def ticks_of(run, kind, vertex=None):
    return [event.tick for event in run.events(kinds=kind, vertex=vertex)]


def precisions(name):
    file = fgagents.read_graph(ROOT / "fgagents" / "lesson" / f"{name}.json")
    return [Fraction(int(file.targets[bit].sum()), int(bit.sum())) for bit in file.rows.T]


def bar(run):
    return Fraction(run.settings.p, run.settings.p + run.settings.q)


def check_levels():
    run = run_of("levels")
    assert [e.vertex for e in run.events(ticks=1, kinds="fire") if e.count] == ["either"]
    (fired,) = ticks_of(run, "fire", "both")
    says("levels", "answer", f"waits for row {fired - 1},")
    run = run_of("levels", op="set_level", vertex="both", level=1)
    rows = [tick - 1 for tick in ticks_of(run, "fire", "both")]
    says("levels", "try", "It now fires for rows {}, {} and {}.".format(*rows))
    assert STEPS["levels"]["follow"] is None  # or the page would show only one of those rows


def check_verdicts():
    run = run_of("verdicts")
    assert [(e.row, e.on) for e in run.events(kinds="judge")] == [(0, True), (1, False)]
    weights = [e.weight for e in run.events(kinds="weight")]
    says("verdicts", "answer", "from 2 to {} and back to {}.".format(*weights))
    run = run_of("verdicts", op="flip_target", row=1, output="alarm")
    says(
        "verdicts",
        "try",
        f"row 1. With two hits, the weight ends at {edge_of(run, 'smoke').weight}.",
    )


def check_late():
    says("late", "answer", f"At tick {ticks_of(run_of('late'), 'weight')[0]}:")
    run = run_of("late", op="set_edge", from_="v", to="out", delay=3)
    says("late", "try", f"to 3. The weight now moves at tick {ticks_of(run, 'weight')[0]}.")


def check_dying():
    run, tick = run_of("dying"), STEPS["dying"]["tick"]
    (verdict,) = run.events(ticks=tick, kinds="judge")
    assert not verdict.on
    weight = edge_of(run, "b", tick=tick).weight
    says("dying", "question", f"has weight {weight}, and row {verdict.row} was just judged")
    a, b = run.state_at().edges
    says("dying", "answer", f"falls to {b.weight} and is {b.state} at tick {b.tick}.")
    says("dying", "answer", f"freezes at weight {a.weight}.")
    b = edge_of(run_of("dying", op="set_edge", from_="b", to="v", weight=2), "b")
    assert (a.state, b.state) == ("frozen", "frozen")
    says("dying", "try", f"weight 2. It now freezes at weight {b.weight}:")


def check_precision():
    run = run_of("precision")
    says("precision", "question", "{}, {} and {}.".format(*precisions("precision")))
    _, fair, poor = run.state_at().edges
    assert survivors(run) == ["good"]
    says("precision", "answer", f"Only good is above the bar of {bar(run)}.")
    says("precision", "answer", f"removed at tick {poor.tick}, and fair at tick {fair.tick}.")
    run = run_of("precision", op="set", p=1, q=2)
    assert survivors(run) == ["good", "fair"]
    says("precision", "try", f"p to 1 and q to 2. The bar falls to {bar(run)}, and fair survives")


def check_sampling():
    file = fgagents.read_graph(ROOT / "fgagents" / "lesson" / "sampling.json")
    sampled = [list(file.graph.inputs)[bit] for bit in fgagents.sample(file.rows, file.targets)]
    assert sampled == list(file.graph.sources("v"))
    says("sampling", "text", "here {}, {} and {}, from row 0".format(*sampled))
    run = run_of("sampling")
    assert survivors(run) == ["a", "b"]
    assert not file.targets[1:][file.rows[1:, 3]].any()
    says("sampling", "answer", f"removed at tick {edge_of(run, 'd').tick}.")
    run = run_of("sampling", op="add_edge", from_="c", to="v", weight=2)
    says("sampling", "try", f"c → v of weight 2. It is {edge_of(run, 'c').state} too")


def check_single():
    run = run_of("single")
    cold, wet, _ = precisions("single")
    assert (survivors(run), cold) == ([], wet)
    says("single", "text", f"a bar of {bar(run)},")
    says("single", "answer", f"None. A precision of {cold} ")
    run = run_of("single", op="set_level", vertex="v", level=2)
    says("single", "try", f"Now {' and '.join(survivors(run))} survive.")


def check_joint():
    single, joint = (json.loads(lesson_file(f"{name}.json")) for name in ("single", "joint"))
    assert (single["rows"], single["targets"]) == (joint["rows"], joint["targets"])
    run = run_of("joint")
    wet = edge_of(run, "wet")
    assert (survivors(run), wet.state, wet.weight) == (["wet"], "frozen", 4 + wet.feedbacks)
    says("joint", "answer", f"freezes at weight {wet.weight}.")
    run = run_of("joint", op="set_level", vertex="w", level=1)
    says("joint", "try", f"wet is {edge_of(run, 'wet').state} again")


def check_lag():
    file = json.loads(lesson_file("lag.json"))
    assert file["targets"] == ["0", "0", *file["rows"][:-2]]
    states = [edge.state for edge in run_of("lag").state_at().edges]
    assert states == ["removed", "removed", "frozen"]
    says("lag", "answer", f"clouds → w, of delay {file['edges'][2]['delay']}.")
    run = run_of("lag", op="set_edge", from_="clouds", to="u", delay=3)
    assert edge_of(run, "clouds", "u").state == "frozen"
    says("lag", "try", "clouds → u to 3. It survives")


def check_waiting():
    def figures(run):
        return sum(not e.on for e in run.events(kinds="judge")), edge_of(run, "bad").tick

    run = run_of("waiting")
    says("waiting", "text", f"judged until tick {ticks_of(run, 'judge')[0]}.")
    assert ticks_of(run, "fire", "out")[0] == STEPS["waiting"]["tick"]
    alarms, tick = figures(run)
    says("waiting", "answer", f"{alarms} false alarms,")
    fed = edge_of(run, "bad").feedbacks
    says("waiting", "answer", f"counts only that {fed}: the other {alarms - fed} come back")
    assert f"bad -> v was removed: 0 hits and {fed} false alarm " in " ".join(ending_of(run))
    says("waiting", "answer", f"removes it, at tick {tick}.")
    alarms, tick = figures(run := run_of("waiting", op="set", target_delay=0))
    says("waiting", "try", f", {alarms - edge_of(run, 'bad').feedbacks} of them too late")
    says("waiting", "try", f"to 0. It is removed at tick {tick}, and causes only {alarms} ")


def check_veto():
    run = run_of("veto")
    rows = [verdict.row for verdict in run.events(kinds="judge")]
    says("veto", "answer", "Rows {} and {}.".format(*rows))
    assert ticks_of(run, "fire", "either") == [1, 2, 3]
    assert "Stopped by both." in why_vertex(run, "out", 4).summary
    says("veto", "answer", "For row 2 “either” fires too, but at tick 4 ")
    before = edge_of(run, "either", "out").weight
    run = run_of("veto", op="set_edge", from_="both", to="out", inhibits=False)
    (wrong,) = [verdict.row for verdict in run.events(kinds="judge") if not verdict.on]
    says("veto", "try", f"Row {wrong} is now a false alarm")
    says("veto", "try", f"at weight {edge_of(run, 'either', 'out').weight}, not {before}.")


def check_window():
    run = run_of("window")
    flashes, claps = (ticks_of(run, "fire", name) for name in ("lightning", "thunder"))
    gaps = [clap - flash for flash, clap in zip(flashes, claps, strict=True)]
    says("window", "question", "comes {} rows after lightning, and later {} rows".format(*gaps))
    (fired,) = ticks_of(run, "fire", "v")
    says("window", "answer", f"Only at tick {fired}, for the first pair. By tick {claps[1] + 1},")
    fired = ticks_of(run_of("window", op="set_window", vertex="v", window=4), "fire", "v")
    says("window", "try", "to 4. It now fires at ticks {} and {}.".format(*fired))


def check_growing():
    run, file = run_of("growing"), json.loads(lesson_file("growing.json"))
    judged = {verdict.row for verdict in run.events(kinds="judge")}
    missed = [row for row, on in enumerate(file["targets"]) if on == "1" and row not in judged]
    for vertex, row in zip("uv", missed, strict=True):
        bits = [name for name, bit in zip("abc", file["rows"][row], strict=True) if bit == "1"]
        assert bits == [edge.source for edge in run.state_at().edges if edge.target == vertex]
        says("growing", "question", f"{vertex} will get {' and '.join(bits)} from row {row}")
    assert "The rule that is left: out fires on a OR b." in ending_of(run)
    ticks = [edge_of(run, "c", vertex).tick for vertex in "uv"]
    says("growing", "answer", "a OR b. c was on by luck: ")
    says("growing", "answer", "removed at tick {}, and c → v at tick {}.".format(*ticks))
    draw = {"op": "draw_rows", "rows": 300, "linked": 2, "noise": 0.3, "seed": 0}
    drawn = play(lesson_file("growing.json").encode(), draw)
    grown = play(drawn.text.encode(), {"op": "grow"}).run
    left = {f"The rule that is left: [out 0] fires on {x}." for x in ("a AND b", "b AND a")}
    assert left & set(ending_of(grown))
    says("growing", "try", f"draw {draw['rows']} with {draw['linked']} linked.")
    says("growing", "try", "has found a AND b.")


def check_latch():
    def rows(run):
        return [verdict.row for verdict in run.events(kinds="judge")]

    says("latch", "answer", "Rows {}, {}, {}, {} and {}.".format(*rows(run_of("latch"))))
    run = run_of("latch", op="set_edge", from_="hold", to="hold", delay=2)
    says("latch", "try", "out fires for rows {}, {}, {} and {}.".format(*rows(run)))
    assert len(rows(run)) == 4


def check_alarm():
    file = fgagents.read_graph(ROOT / "fgagents" / "lesson" / "alarm.json")
    grown = fgagents.grow(file.rows, file.targets, names=["door", "badge", "wind"], lags="0:3")
    ((rule,),) = grown.rules
    says("alarm", "answer", f"{rule}.")
    fired = [verdict.row for verdict in run_of("alarm").events(kinds="judge")]
    assert fired == file.targets[:, 0].nonzero()[0].tolist()
    run = run_of("alarm", op="set_edge", from_="door", to="rule", delay=3)
    says("alarm", "try", f"the edge is {edge_of(run, 'door', 'rule').state}.")


@pytest.mark.parametrize("name", STEPS)
def test_a_step_is_true(name):
    globals()[f"check_{name}"]()
    assert STEPS[name]["tick"] < run_of(name).ticks - 1


def test_steps_are_short_and_the_glossary_has_just_their_terms():
    linked = set()
    for step in STEPS.values():
        text = " ".join([*step["text"], step["question"], step["answer"], step["try"]])
        assert len(plain(text)) <= 420
        linked |= {link[2] for link in lesson_doc.LINK.finditer(text)}
    assert linked == set(SOURCE["glossary"])


def test_the_manuals_lesson_is_current():
    written = (ROOT / "docs" / "lesson.md").read_text("utf-8")
    assert written == lesson_doc.markdown(), "run python tests/lesson_doc.py"


def test_the_manuals_glossary_defines_the_lessons_terms_in_the_same_words():
    lines = (ROOT / "docs" / "glossary.md").read_text("utf-8").splitlines()
    rows = [f"| {term} | {meaning} |" for term, meaning in SOURCE["glossary"].items()]
    assert [row for row in rows if row not in lines] == []


def test_the_command_writes_each_graph_and_an_offline_page(cli, tmp_path):
    names = [
        line.split()[0].rpartition("/")[2] for line in cli("lesson", tmp_path).out.splitlines()
    ]
    first = ["levels", "late", "dying", "precision", "single", "joint"]
    assert names[1:8] == [*(f"{name}.json" for name in first), "customers.csv"]
    page = (tmp_path / "lesson.html").read_text("utf-8")
    assert "connect-src 'self'" not in page
    for step in STEPS.values():
        assert step["title"] in page
        assert (tmp_path / step["graph"]).read_text("utf-8") == lesson_file(step["graph"])
    (tmp_path / "lesson.html").write_text("mine")
    assert cli("lesson", tmp_path).out.count("(already there)") == len(names) - 1
    assert (tmp_path / "lesson.html").read_text() == "mine"
