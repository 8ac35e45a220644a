"""The example notebook, and what its cells show."""

import ast
import json
import re

from helpers import ROOT

import fgagents
from fgagents import view
from fgagents.history.recording import watch


def test_the_tour_runs_and_every_cell_shows_something():
    cells = json.loads((ROOT / "docs" / "tour.ipynb").read_text("utf-8"))["cells"]
    names, shown = {}, {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert not cell["outputs"]
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), "tour", "exec"), names)
        value = eval(ast.unparse(last), names)
        shown[type(value).__name__] = value._repr_html_() or value._repr_png_()
    assert shown["Plot"].startswith(b"\x89PNG")
    assert "monday -&gt; v started at weight 4 and was removed" in shown["Explanation"]
    for kind in ("FiringGraph", "Simulation", "Result", "Findings"):
        untrusted = re.sub(r"<(iframe|style).*?</\1>", "", shown[kind], flags=re.DOTALL)
        assert 'src="data:image/png' in untrusted
        assert ("<iframe" in shown[kind]) == (kind in ("Result", "Findings"))


def test_names_stay_text_in_an_explanation():
    graph = fgagents.single_graph([0], 1, names=["<img src=x>"])
    run = watch(fgagents.Simulation(graph, [[1]], [0], max_feedbacks=2))
    why = view.why_edge(run, "<img src=x>", "v")
    assert "<img" not in why._repr_html_()
    assert repr(why).startswith("[<img src=x>] -> v started")
