"""The playground's server, over HTTP on loopback: whom it answers, its edits, and its limits."""

import http.client
import json
import random
import signal
import socket
import subprocess
import sys
import threading
import webbrowser
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from helpers import DATA, assert_refused

from fgagents import limits
from fgagents.play import replies
from fgagents.play import server as serving
from fgagents.play.lesson import lesson_file
from fgagents.play.runner import play

DYING, LEVELS = lesson_file("dying.json"), lesson_file("levels.json")
A_V, B_V = {"from": "a", "to": "v"}, {"from": "b", "to": "v"}


@pytest.fixture(scope="module")
def server():
    with serving.Playground("<p>the page</p>") as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def ask(server, path="/run", body=None, token=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=20)
    token = f"?token={server.token}" if token is None else token
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", path + token, data, headers)
    reply = connection.getresponse()
    text = reply.read().decode()
    connection.close()
    found = json.loads(text) if reply.headers["Content-Type"] == "application/json" else {}
    document = {"changes": []} | json.loads(found.get("file", "{}"))
    return SimpleNamespace(status=reply.status, text=text, document=document, **found)


def edited(server, *edits, file=DYING):
    """The reply to the last of these edits, each made on the file that the one before gave."""
    for edit in edits[:-1]:
        file = ask(server, body={"file": file, "edit": edit}).file
    return ask(server, body={"file": file, "edit": edits[-1]})


def dying_with(**keys):
    return json.dumps(json.loads(DYING) | keys)


def ends(reply):
    return [(edge["from"], edge["to"]) for edge in reply.document["edges"]]


@pytest.fixture
def drained(cli, tmp_path):
    """What `fgagents drain` makes of a reply's file."""

    def drain(reply):
        (tmp_path / "saved.json").write_text(reply.file)
        edges = cli("drain", tmp_path / "saved.json", "--json").json()["edges"]
        return [(edge["from"], edge["weight"], edge["state"], edge["tick"]) for edge in edges]

    return drain


def test_it_answers_its_own_page(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert ask(server, "/").text == "<p>the page</p>"
    for host in (f"127.0.0.1:{server.port}", f"localhost:{server.port}"):
        assert ask(server, body={"file": DYING}, Host=host, Origin=f"http://{host}").status == 200


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"token": ""}, "token"),
        ({"token": "?token="}, "token"),
        ({"token": "?token=%C3%A9%FF"}, "token"),
        ({"Host": "example.invalid"}, "Host"),
        ({"Host": "127.0.0.1:1"}, "Host"),
        ({"Origin": "http://example.invalid"}, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
    ],
)
def test_strangers_are_refused(server, how, cause):
    for path, body in (("/", None), ("/run", {"file": DYING})):
        reply = ask(server, path, body, **how)
        assert (reply.status, cause in reply.error) == (403, True)
        assert server.token not in reply.text


def test_no_path_is_read(server, tmp_path):
    (path := tmp_path / "graph.json").write_text(DYING)
    assert ask(server, "/" + path.as_posix().lstrip("/")).status == 404
    assert "not a graph file" in ask(server, body={"file": str(path)}).error


def test_an_oversize_body_is_refused_unread(server):
    size = limits.PLAY_REQUEST_BYTES + 1
    for reply in (ask(server, body=b"", Content_Length=size), ask(server, body=b" " * size)):
        assert (reply.status, f"{size - 1:,} bytes" in reply.error) == (413, True)
    assert ask(server, body=b"", Content_Length="-1").status == 411


def test_a_half_sent_request_holds_up_nobody(server, capfd):
    head = f"POST /run?token={server.token} HTTP/1.1\r\nHost: 127.0.0.1:{server.port}\r\n"
    for part in ("", head, head + "Content-Length: 99\r\n\r\n{", "nonsense\r\n\r\n"):
        with socket.create_connection(("127.0.0.1", server.port)) as slow:
            slow.sendall(part.encode())
            assert edited(server, None).status == 200
    assert capfd.readouterr() == ("", "")


def test_a_fault_of_ours_shows_no_traceback(server, monkeypatch, capfd):
    monkeypatch.setattr(replies, "round_json", lambda run: 1 / 0)
    reply = edited(server, None)
    assert (reply.status, "Traceback" in reply.text) == (500, False)
    assert capfd.readouterr() == ("", "")


def test_a_file_loses_nothing(server):
    reply = edited(server, {"op": "set", "p": "2"}, file=dying_with(max_ticks=2, _note="mine"))
    assert json.loads(reply.file) == json.loads(
        dying_with(max_ticks=2, _note="mine", p=2, version=4)
    )
    assert edited(server, None, file=reply.file).text == reply.text


@pytest.mark.parametrize(
    ("edit", "key", "value"),
    [
        ({"op": "flip_bit", "row": "5", "input": "b"}, "rows", "11 01 01 01 10 11"),
        ({"op": "flip_target", "row": 0, "output": "out"}, "targets", "0 0 0 0 1 1"),
        ({"op": "set_level", "vertex": "v", "level": " 2 "}, "levels", {"v": 2}),
        ({"op": "set", "p": "3", "q": 4}, "q", 4),
        ({"op": "set", "max_feedbacks": "7"}, "max_feedbacks", 7),
        ({"op": "set", "target_delay": "4"}, "target_delay", 4),
        ({"op": "set", "keep_reading": True}, "keep_reading", True),
        ({"op": "set_latency", "output": "out", "latency": "0"}, "latencies", {"out": 0}),
        ({"op": "add_vertex", "name": "<b>", "kind": "input"}, "rows", "110 010 010 010 100 100"),
    ],
)
def test_a_plain_edit(server, edit, key, value):
    expected = value.split() if isinstance(value, str) else value
    assert json.loads(edited(server, edit).file)[key] == expected


def test_editing_edges_and_vertices(server, drained):
    heavier = edited(server, {"op": "set_edge", **B_V, "weight": "2"})
    assert drained(heavier) == [("a", 4, "frozen", 8), ("b", 1, "frozen", 5)]
    assert [edge["fate"] for edge in heavier.round["edges"]] == ["frozen", "frozen", "fixed"]
    assert ends(edited(server, {"op": "cut_edge", **B_V})) == [("a", "v"), ("v", "out")]
    reply = edited(
        server,
        {"op": "add_vertex", "name": "u", "kind": "core", "level": "1", "from": "a", "to": "out"},
        {"op": "add_vertex", "name": "c", "kind": "input", "to": "v"},
        {"op": "add_edge", "from": "b", "to": "u", "weight": "9", "drainable": True, "delay": "2"},
    )
    assert ends(reply)[3:] == [("a", "u"), ("u", "out"), ("c", "v"), ("b", "u")]
    assert [source for source, *_ in drained(reply)] == ["a", "b", "c", "b"]
    assert json.loads(reply.file)["version"] == 4


def test_a_feedback_delay_follows_the_delay_unless_it_is_set(server):
    found, file = [], DYING
    for values in ({"delay": 3}, {"feedback_delay": 5}, {"delay": 2}, {"feedback_delay": ""}):
        reply = edited(server, {"op": "set_edge", **A_V, **values}, file=file)
        file = reply.file
        found.append(play(file.encode()).run.graph.edges[0].feedback_delay)
    assert found == [3, 5, 5, 2]


def test_an_edge_that_a_level_needs_can_be_cut_and_put_back(server):
    edge = {"from": "a", "to": "both"}
    cut = edited(server, {"op": "cut_edge", **edge}, file=LEVELS)
    assert cut.document["changes"] == [{"tick": 0, "cut": ["a", "both"]}]
    back = edited(server, {"op": "add_edge", **edge, "drainable": False}, file=cut.file)
    assert back.file == edited(server, None, file=LEVELS).file


def test_drawn_rows(server):
    draw = {"op": "draw_rows", "rows": "200", "linked": "1", "noise": "0", "seed": "3"}
    clean = edited(server, draw, file=dying_with(max_ticks=2)).document
    assert clean["rows"] == [target + "0" for target in clean["targets"]]
    assert (len(clean["rows"]), set(clean["targets"]), clean["max_ticks"]) == (200, {*"01"}, None)
    noisy = [edited(server, draw | {"noise": 0.5, "seed": seed}).file for seed in (1, 1, 2)]
    assert noisy[0] == noisy[1] != noisy[2]
    assert set(json.loads(noisy[0])["rows"]) == {"00", "01", "10", "11"}


def test_from_this_tick_on(server, drained):
    cut = {"op": "cut_edge", **B_V, "tick": 4}
    assert drained(edited(server, cut)) == [("a", 4, "frozen", 8), ("b", 2, "removed", 4)]
    renewed = {"op": "set_edge", **B_V, "weight": 7, "tick": 2}
    reply = edited(server, renewed, renewed | {"weight": 9})
    assert drained(reply)[1:] == [("b", 1, "removed", 2), ("b", 7, "alive", None)]
    assert len(reply.document["changes"]) == 2
    everywhere = edited(server, {"op": "set_edge", **B_V, "delay": 2}, file=reply.file).document
    assert everywhere["edges"][1]["delay"] == everywhere["changes"][1]["add"]["delay"] == 2
    assert edited(server, {"op": "cut_edge", **B_V}, file=reply.file).document["changes"] == []
    added = edited(server, {"op": "add_edge", **B_V, "weight": 5, "tick": 6})
    assert drained(added)[2] == ("b", 5, "alive", None)


def test_a_level_from_this_tick_on_and_taking_it_back(server, drained):
    level = {"op": "set_level", "vertex": "v", "level": 3, "tick": "2"}
    reply = edited(server, level, level | {"level": 2})
    assert reply.document["changes"] == [{"tick": 2, "vertex": "v", "level": 2}]
    assert drained(reply) == [("a", 2, "alive", None), ("b", 2, "alive", None)]
    undone = edited(server, {"op": "remove_change", "index": 0}, file=reply.file)
    assert undone.text == edited(server, None).text


def test_a_new_level_replaces_only_that_vertexs_level_of_that_tick(server):
    others = [
        {"tick": 1, "vertex": "v", "level": 2},
        {"tick": 2, "cut": ["a", "v"]},
        {"tick": 2, "vertex": "w", "level": 2},
    ]
    vertex = {"op": "add_vertex", "name": "w", "kind": "core", "from": "a", "to": "out"}
    document = json.loads(edited(server, vertex).file)
    file = json.dumps(document | {"changes": [*others, {"tick": 2, "vertex": "v", "level": 3}]})
    reply = edited(server, {"op": "set_level", "vertex": "v", "level": 1, "tick": 2}, file=file)
    assert reply.document["changes"] == [*others, {"tick": 2, "vertex": "v", "level": 1}]


CORE = {"op": "add_vertex", "name": "u", "kind": "core", "from": "a"}
DRAW = {"op": "draw_rows", "rows": 9, "linked": 1, "noise": 0.1, "seed": 0}
BAD_EDITS = [
    ({"op": "flip_bits"}, "op", "Did you mean 'flip_bit'"),
    ({"op": "flip_bit", "row": 6, "input": "a"}, "row", "at most 5"),
    ({"op": "flip_bit", "row": 0, "input": "v"}, "input", "no input 'v'"),
    ({"op": "flip_target", "row": 0}, "output", "needs 'output'"),
    ({"op": "set", "p": "0"}, "p", "at least 1"),
    ({"op": "set", "p": 1, "q": "1.5"}, "q", "whole number"),
    ({"op": "set", "max_feedbacks": ""}, "max_feedbacks", "whole number"),
    ({"op": "set", "keep_reading": 1}, "keep_reading", "true or false"),
    ({"op": "set", "max_feedbacks": 2, "tick": 1}, "tick", "cannot change during a run"),
    ({"op": "set", "target_delay": 1_000_000}, "target_delay", "20,000 ticks"),
    ({"op": "set_latency", "output": "out", "latency": -1}, "latency", "at least 0"),
    ({"op": "set_level", "vertex": "v", "level": 3}, "level", "could never fire"),
    ({"op": "set_level", "vertex": "a", "level": 1}, "vertex", "no core vertex"),
    ({"op": "add_edge", **A_V}, "to", "there already"),
    ({"op": "add_edge", **A_V, "delay": 1, "tick": 2}, "to", "there already"),
    ({"op": "add_edge", "from": "v", "to": "v"}, "to", "cycle"),
    ({"op": "add_edge", "from": "out", "to": "v"}, "from", "may not feed"),
    ({"op": "cut_edge", "from": "a", "to": "out"}, "to", "no edge"),
    ({"op": "cut_edge", **A_V, "tick": 7}, "tick", "reading stops at tick 6"),
    ({"op": "set_edge", **A_V, "weight": True}, "weight", "whole number"),
    ({"op": "set_edge", **A_V, "delay": 1_000_000}, "delay", "20,000 ticks"),
    ({"op": "set_edge", **A_V, "delay": 1_000_001}, "delay", "at most 1,000,000"),
    ({"op": "set_edge", **A_V, "wieght": 2}, "wieght", "takes no"),
    (CORE | {"name": " "}, "name", "1 to 200"),
    (CORE | {"name": "v"}, "name", "already"),
    (CORE | {"from": "out"}, "from", "may not feed"),
    (CORE | {"level": 0}, "level", "at least 1"),
    (CORE | {"level": 1, "to": "b"}, "to", "nothing may feed"),
    ({"op": "remove_change", "index": 0}, "index", "no change"),
    (DRAW | {"rows": 10**12}, "rows", "at most 20,000"),
    (DRAW | {"linked": 3}, "linked", "at most 2"),
    (DRAW | {"noise": "nan"}, "noise", "between 0 and 1"),
    (DRAW | {"seed": -1}, "seed", "at least 0"),
]


@pytest.mark.parametrize(("edit", "field", "cause"), BAD_EDITS)
def test_a_bad_edit_names_its_field(server, edit, field, cause):
    reply = edited(server, edit)
    assert (reply.status, reply.field) == (400, field)
    assert cause in reply.error


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("PLAY_VERTICES", "vertices"),
        ("PLAY_EDGES", "edges"),
        ("PLAY_CHANGES", "changes"),
        ("PLAY_NAME", "name"),
        ("PLAY_TICKS", "ticks"),
        ("PLAY_WORK", "messages"),
    ],
)
def test_each_limit_holds(server, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 2)
    file = dying_with(changes=[{"tick": 1, "vertex": "v", "level": 1}] * 3)
    reply = ask(server, body={"file": file})
    assert (reply.status, cause in reply.error, "limit of 2" in reply.error) == (400, True, True)


def test_no_file_is_given_out_that_could_not_be_sent_back(server, monkeypatch):
    monkeypatch.setattr(limits, "PLAY_REQUEST_BYTES", 20_000)
    reply = edited(server, DRAW | {"rows": 2000})
    assert (reply.status, reply.field, "bytes" in reply.error) == (400, "rows", True)


@pytest.mark.filterwarnings("ignore::fgagents.FgagentsWarning")
def test_any_body_gets_a_run_or_a_reason(server, capfd):
    rng, file, statuses = random.Random(0), DYING, []
    odd = [None, True, -1, 0, 1, 2, 3, 1.5, 10**30, "", "2", "a", "b", "u", "v", "out", "\ud800"]
    odd += [[], {}, ["a", "v"], [{}], {"tick": 1}, "9" * 5000]
    good = [CORE | {"to": "v"}, DRAW, {"op": "remove_change", "index": 0}]
    good += [{"op": op, **B_V} for op in ("add_edge", "cut_edge", "set_edge")]
    good += [{"op": "set_level", "vertex": "v", "level": 2}]
    for _ in range(600):
        edit = dict(rng.choice(rng.choice([good, good, [edit for edit, *_ in BAD_EDITS]])))
        body, dice = {"file": file, "edit": edit}, rng.random()
        if dice < 0.3:
            edit["tick"] = rng.randrange(5)
        elif dice < 0.6:
            edit[rng.choice(list(edit))] = rng.choice(odd)
        elif dice < 0.75:
            document = json.loads(file)
            part = rng.choice([document, *document["edges"], *document.get("changes", ())])
            part[rng.choice(list(part))] = rng.choice(odd)
            body["file"] = json.dumps(document)
        elif dice < 0.8:
            body[rng.choice(list(body))] = rng.choice(odd)
        data = bytearray(json.dumps(body).encode())
        if dice > 0.93:
            data[rng.randrange(len(data))] = rng.randrange(256)
        reply = ask(server, body=bytes(data))
        statuses.append(reply.status)
        assert reply.status in (200, 400), body
        file = reply.file if reply.status == 200 else file
    assert 100 < statuses.count(200) < 500
    assert capfd.readouterr() == ("", "")


def test_the_command_refuses_plainly(cli, server, tmp_path):
    (bad := tmp_path / "bad.json").write_text(dying_with(p=0))
    (good := tmp_path / "good.json").write_text(DYING)
    assert_refused(cli("play", bad), "bad.json: p must be")
    assert_refused(cli("play", tmp_path / "none.json"), "cannot read")
    assert_refused(cli("play", good, "--port", 70000), "--port")
    assert_refused(cli("play", good, "--port", server.port), f"listen on port {server.port}")


def test_a_failing_browser_is_only_mentioned(cli, monkeypatch):
    def fail(address):
        raise webbrowser.Error(address)

    def serve(self):
        for thread in set(threading.enumerate()) - before:
            thread.join()

    before = set(threading.enumerate())
    monkeypatch.setattr(webbrowser, "open", fail)
    monkeypatch.setattr(serving.Playground, "serve_forever", serve)
    outcome = cli("play")
    assert (outcome.status, "paste the address" in outcome.err) == (0, True)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")
def test_the_command_serves_the_lesson_until_ctrl_c():
    with subprocess.Popen(
        [sys.executable, "-m", "fgagents", "play", "--no-browser"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job starts with SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            address = urlsplit(process.stdout.readline().strip())
            assert (address.scheme, address.hostname) == ("http", "127.0.0.1")
            with socket.create_connection(("127.0.0.1", address.port)):
                assert "A level is OR or AND" in ask(address, "/", token=f"?{address.query}").text
                process.send_signal(signal.SIGINT)
                out, err = process.communicate(timeout=20)
        finally:
            process.kill()
    assert (process.returncode, out, len(err.splitlines())) == (0, "", 1)


@pytest.mark.parametrize(
    "edit",
    [
        {"op": "set", "p": 2},
        {"op": "flip_target", "row": 0, "output": "out 1"},
        {"op": "draw_rows", "rows": 20, "linked": 1, "noise": 0.5},
        {"op": "set_edge", "from": "c", "to": "v", "delay": 2, "tick": 2},
        {"op": "set_edge", **A_V, "weight": 5, "tick": 2},
        {"op": "cut_edge", **B_V},
    ],
)
def test_an_edit_keeps_the_keys_of_version_3(server, edit):
    text = (DATA / "graph-v3.json").read_text()
    before, after = json.loads(text), json.loads(edited(server, edit, file=text).file)
    for key in ("windows", "rewards", "edges"):
        assert after[key] == before[key]
    assert [x for x in after["changes"] if x in before["changes"]] == before["changes"]
    assert len(after["targets"][0]) == 3
    for added in (x["add"] for x in after["changes"] if x["tick"] == 2 and "add" in x):
        built = next(edge for edge in before["edges"] if edge["from"] == added["from"])
        assert built.keys() <= added.keys()


def test_a_graph_with_no_vertex_is_played(server):
    empty = {"inputs": [], "levels": {}, "outputs": [], "edges": [], "rows": [], "targets": []}
    assert ask(server, body={"file": dying_with(**empty)}).round["vertices"] == []
