"""Sphinx's settings. Build the site with `sphinx-build -W docs site`."""

import contextlib
import inspect
import io
import os
import re
from operator import attrgetter
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

import fgagents
from fgagents.cli.main import COMMANDS, main

project, release = "fgagents", fgagents.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.githubpages",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
html_theme, html_title, html_show_copyright = "furo", "fgagents", False
html_static_path, html_css_files = ["_static"], ["site.css"]
html_math_renderer = "mathml"  # browsers draw it themselves, so the site loads no script for it
myst_heading_anchors = 3
default_role = "py:obj"  # in a docstring, `name` is a link if it is in the reference
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints, autodoc_preserve_defaults = "signature", True
autosummary_generate = False
napoleon_numpy_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
# The copy button takes what is typed, without the prompts and the output.
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. |\$ ", True

_ROOT = Path(__file__).parent.parent
_MODULES = {"fgagents": fgagents} | {
    f"fgagents.{name}": getattr(fgagents, name) for name in ("events", "grids", "theory", "view")
}
_ARRAY = r"~?(?:numpy\.)?ndarray\[tuple\[[^]]*\], ~?(?:numpy\.)?dtype\[([^]]*)\]\]"
# The playground is exported after the build, if at all, so the browser checks that it is there.
_PLAYGROUND_LINK = """\
<p id="exported" hidden><b><a href="playground/index.html">Open the playground</a></b> in your
browser. There is nothing to install.</p>
<script>
fetch("playground/fgagents-licenses.txt", { method: "HEAD", cache: "no-store" })
  .then((reply) => (document.getElementById("exported").hidden = !reply.ok), () => {});
</script>
"""


def _fill_in(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the README the first page, and add what only the site has to the others."""
    text = source[0].replace("](../README.md", "](index.md")
    if name == "index":
        readme = (_ROOT / "README.md").read_text("utf-8")
        trees = text[text.index("```{toctree}") :]
        text = readme.replace("](docs/", "](").replace("](plots/", "](../plots/") + "\n" + trees
    elif name == "api":
        pages = "\n".join(re.findall(r"\]\((api/\w+)\.md\)", text))
        text += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"
    elif name == "playground":
        text = text.replace("\n\n", f"\n\n{_PLAYGROUND_LINK}\n", 1)
    elif name == "commands":
        text += "".join(f"\n## {name}\n\n```text\n{_help(name)}```\n" for name in COMMANDS)
    source[0] = re.sub(r"(?m)^Source: \[(.*?)\]\((\S*?\.py)\)\.?$", _folded_source, text)


def _help(command: str) -> str:
    os.environ["COLUMNS"] = "88"
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return out.getvalue()


def _folded_source(link: re.Match[str]) -> str:
    """A line `Source: [name](path.py)` becomes the script itself, folded away."""
    return (
        f"<details><summary>Source: {link[1]}</summary>\n\n"
        f"```{{literalinclude}} {link[2]}\n```\n\n</details>\n"
    )


def _check_reference(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of each public name that has no entry."""
    entries = env.domains.python_domain.objects
    for prefix, module in _MODULES.items():
        for name in module.__all__:
            if f"{prefix}.{name}" not in entries:
                logging.getLogger(__name__).warning("%s.%s is not in the reference", prefix, name)


def _skip(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out the fields whose docstring is Python's own. Their class describes them."""
    text = inspect.getdoc(member) or ""
    return True if text.startswith(("Alias for field", str(attrgetter.__doc__)[:20])) else None


def _signature(app: Sphinx, *event: Any) -> tuple[str, str] | None:
    """Shorten the arrays' types, and hide a constructor that only the package calls."""
    if event[-2] is None:
        return None
    parts = [re.sub(_ARRAY, r"NDArray[\1]", part or "") for part in event[-2:]]
    private = event[0] == "class" and re.search(r"(\(|, )_|\(\*args", parts[0])
    return "" if private else parts[0].replace("MappingProxyType({})", "{}"), parts[1]


def _docstring(app: Sphinx, what: str, name: str, thing: Any, _: object, lines: list[str]) -> None:
    """Link the pages that a docstring names, and give each event's name in a trace."""
    lines[:] = [re.sub(r"\bdocs/([\w-]+)\.md", r":doc:`/\1`", line) for line in lines]
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"  # Napoleon takes what is before the first colon for a type
    if what == "class" and issubclass(thing, fgagents.events.Event) and hasattr(thing, "kind"):
        lines += ["", f'Its kind in a trace is "{thing.kind}".', ""]


def _hide_internal_module(app: Sphinx, domain: str, kind: str, content: Any) -> None:
    """Show a class that users get, but do not import, without the path of its module."""
    for prefix in list(content.parent[0].findall(addnodes.desc_addname)):
        if prefix.astext().removesuffix(".") not in _MODULES:
            prefix.parent.remove(prefix)


def _link_class(app: Sphinx, env: BuildEnvironment, node: Any, text: Any) -> Any:
    """Link a class's bare name in a docstring, whichever module the class is in."""
    name, domain = node["reftarget"], env.domains.python_domain
    if node["reftype"] != "obj" or not name[:1].isupper():
        return None
    found = [entry for path, entry in domain.objects.items() if path.endswith(f".{name}")]
    if not found:
        return None
    return make_refnode(app.builder, node["refdoc"], found[0].docname, found[0].node_id, text)


def _write_formula(writer: Any, node: nodes.Element) -> None:
    """Write a formula into the page as MathML."""
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    app.connect("missing-reference", _link_class)
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-process-docstring", _docstring, priority=400)  # before Napoleon
    app.connect("object-description-transform", _hide_internal_module)
    app.connect("source-read", _fill_in)
    app.connect("env-check-consistency", _check_reference)
