"""The public names, and what importing and --help cost."""

import inspect
import subprocess
import sys

import pytest
from helpers import assert_refused

import fgagents
from fgagents.cli.main import COMMANDS

HEAVY = {"matplotlib", "sklearn", "pandas", "scipy", "openpyxl", "distributed"}
HEAVY |= {"chardet", "pyarrow", "python_calamine"}
STATE = """
import csv, logging, multiprocessing, os, random, signal, sys, warnings
import networkx, numpy, simpy

def state():
    return (
        random.getstate(), repr(numpy.random.get_state()), numpy.geterr(), dict(os.environ),
        list(warnings.filters), csv.field_size_limit(), sys.getrecursionlimit(),
        list(logging.root.handlers), signal.getsignal(signal.SIGINT),
        multiprocessing.get_start_method(allow_none=True),
    )

before = state()
import fgagents
fgagents.drain, fgagents.identify, fgagents.theory, fgagents.view, fgagents.read_trace
assert state() == before
"""


def modules_after(code):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_importing_changes_nothing_and_loads_nothing_heavy():
    assert not modules_after(STATE) & HEAVY


def test_help_loads_not_even_numpy():
    assert not modules_after("from fgagents.cli.main import main; main([])") & {"numpy", *HEAVY}


def test_without_scikit_learn_only_the_classifier_is_missing():
    code = """
import sys
sys.modules["sklearn"] = None
from fgagents import *
try:
    from fgagents import FiringGraphClassifier
except ImportError as error:
    print("said" if "[sklearn]" in str(error) else error)
"""
    assert "said" in modules_after(code)


def test_every_public_name_exists_and_is_documented():
    modules = [name for name in fgagents.__all__ if inspect.ismodule(getattr(fgagents, name))]
    assert modules == ["events", "grids", "theory", "view"]
    for module in (fgagents, *(getattr(fgagents, name) for name in modules)):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example(cli, command):
    outcome = cli(command, "--help")
    assert (outcome.status, f"  fgagents {command}" in outcome.out) == (0, True)


def test_a_misspelt_command(cli):
    assert_refused(cli("identfy"), "Did you mean 'identify'")
