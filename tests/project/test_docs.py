"""The manual's examples run, in order, and what it lists is what there is."""

import doctest
import re
import shlex
from importlib import import_module

import pytest
from helpers import ROOT

import fgagents
from fgagents import limits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [p for p in sorted(ROOT.glob("fgagents/**/*.py")) if b">>> " in p.read_bytes()]
BLOCK = re.compile(r"^```(console|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(name):
    return (ROOT / name).read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, runner = {}, doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for kind, block in BLOCK.findall(page.read_text("utf-8")):
        if kind == "pycon":
            test, report = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0), []
            runner.run(test, out=report.append, clear_globs=False)
            assert not report, "".join(report)
            names = test.globs
            continue
        for example in re.split(r"^\$ fgagents ", block, flags=re.MULTILINE)[1:]:
            command, _, expected = example.partition("\n")
            outcome = cli(*shlex.split(command))
            assert outcome.status == 0, outcome.err
            assert doctest.OutputChecker().check_output(expected, outcome.out, doctest.ELLIPSIS), (
                outcome.out
            )


def test_the_examples_can_be_typed_at_a_prompt():
    """There a blank line ends a compound statement, and nothing else does."""
    for page in PAGES:
        text = page.read_text("utf-8")
        assert not re.findall(r"^\.\.\. *\n\.\.\.  .*", text, re.MULTILINE), page.name
        assert not re.findall(r"^>>> .*:\n(?:\.\.\..*\n)+>>> ", text, re.MULTILINE), page.name


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_docstring_examples(path, tmp_path, monkeypatch):
    """They may take `import fgagents` for granted, and nothing else."""
    monkeypatch.chdir(tmp_path)
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    found = doctest.DocTestFinder().find(import_module(name), globs={"fgagents": fgagents})
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    tried = sum(runner.run(test, out=report.append).attempted for test in found)
    assert not report, "".join(report)
    assert tried == path.read_text("utf-8").count(">>> ")


def test_the_readmes_first_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readme = text_of("README.md")
    first, why = map(shlex.split, re.findall(r"\.venv/bin/fgagents (.*)", readme)[:2])
    assert first == ["grow"]
    grown = cli(*first)
    assert f"```text\n{grown.out}```" in readme
    assert shlex.split(grown.err.splitlines()[-1]) == ["fgagents", *why]
    assert re.search(r"adding it: Trial \d+ sampled the bit for row \d+", cli(*why).out)


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", text_of("README.md")))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")} - {"index.md"}


def test_the_sample_graph_file_runs(cli, tmp_path):
    (tmp_path / "g.json").write_text(
        re.search(r"```json\n(.*?)```", text_of("docs/formats.md"), re.DOTALL)[1]
    )
    assert cli("drain", tmp_path / "g.json", "--json").json()["edges"][0]["weight"] == 3


def test_every_limit_is_listed():
    formats = text_of("docs/formats.md")
    figures = [value for name, value in vars(limits).items() if name.isupper()]
    assert [value for value in figures if f"| {value:,} " not in formats] == []


def test_links_lead_somewhere():
    for page in PAGES:
        links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
        assert [link for link in links if not (page.parent / link).exists()] == []


def test_each_scenario_has_its_entry_in_the_gallery():
    """An entry is a question, the script's picture, an answer with figures, and the source."""
    entry = r"\?[^\n]*\n\n!\[[^\n]+\]\(\.\./plots/(\w+)\.\w+\)\n\n.*\d.*\n\n"
    source = r"Source: \[scenarios/\1\.py\]\(\.\./scenarios/\1\.py\)\.\n"
    sections = text_of("docs/gallery.md").split("\n### ")[1:]
    shown = [name for text in sections for name in re.findall(entry + source, text, re.DOTALL)]
    scripts = {path.stem for path in (ROOT / "scenarios").glob("*.py")} - {"all", "common"}
    assert sorted(shown) == sorted(scripts)
