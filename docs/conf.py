"""Sphinx's settings. Build the site with `sphinx-build -W docs site`."""

import contextlib
import io
import os
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import fgagents
from fgagents.cli.main import COMMANDS, main

project, release = "fgagents", fgagents.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
html_theme, html_title, html_show_copyright = "furo", "fgagents", False
myst_heading_anchors = 3
default_role = "py:obj"  # in a docstring, `name` is a link if it is in the reference
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_typehints, autodoc_preserve_defaults = "signature", True
autosummary_generate = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
# The copy button takes what is typed, without the prompts and the output.
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. |\$ ", True

_ROOT = Path(__file__).parent.parent


def _fill_in(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the README the first page, and add what only the site has to the others."""
    text = source[0].replace("](../README.md", "](index.md")
    if name == "index":
        readme = (_ROOT / "README.md").read_text("utf-8")
        trees = text[text.index("```{toctree}") :]
        text = readme.replace("](docs/", "](").replace("](plots/", "](../plots/") + "\n" + trees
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
    modules: dict[str, Any] = {"fgagents": fgagents}
    modules |= {
        f"fgagents.{x}": getattr(fgagents, x) for x in ("events", "grids", "theory", "view")
    }
    entries = env.domains.python_domain.objects
    for prefix, module in modules.items():
        for name in module.__all__:
            if f"{prefix}.{name}" not in entries:
                logging.getLogger(__name__).warning("%s.%s is not in the reference", prefix, name)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in)
    app.connect("env-check-consistency", _check_reference)
