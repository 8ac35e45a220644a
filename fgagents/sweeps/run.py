"""`sweep`: do the runs that the results file lacks, and record each as it finishes."""

import multiprocessing
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from loky import cpu_count

from fgagents.errors import FgagentsError, whole_number
from fgagents.files.disk import FilePath
from fgagents.files.trace import TraceWriter
from fgagents.method.draining import check_engine
from fgagents.sweeps.cells import Value
from fgagents.sweeps.cluster import on_cluster
from fgagents.sweeps.design import Design, run_trial
from fgagents.sweeps.outside_state import SeededTask, generators_kept, with_variables
from fgagents.sweeps.results_file import ResultsFile
from fgagents.sweeps.workers import Finished, in_processes


def sweep(
    experiment: str | Callable[..., Any],
    parameters: Mapping[str, Any],
    *,
    repetitions: int = 1,
    seed: int = 0,
    out: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str = "auto",
    only: int | None = None,
    trace: FilePath | None = None,
    progress: Callable[[int, int], object] | None = None,
    paired: bool = False,
) -> list[dict[str, Value]]:
    """Run an experiment on every combination of the parameters' values, several times each.

    Args:
        experiment: A function that takes `seed` and the parameters as keywords, and returns a
            dictionary of measures. If it has an `engine` or a `trace` parameter, it is given those
            too. Or the name of a built-in one, such as "signal_plus_noise" or "sparse".
        parameters: For each name, a value or a list of values.
        repetitions: Runs for each combination.
        seed: Each run's seed comes from this, the run's values and its repetition. So a wider
            sweep repeats the runs of a narrower one.
        out: A CSV file, written as runs finish. If it exists, only its missing runs are done.
            It is gzipped if its name ends in .gz. It records the experiment's bound values, such as
            the arguments of a `functools.partial`: short ones in plain text, and others as digests.
            It also has digests of your code and the globals that it reads, which must not change.
        workers: Local processes; by default one for each core. 1 stays in this process, and so
            does a sweep within a worker of `multiprocessing.Pool`.
        scheduler: The address of a Dask scheduler, to run on instead.
        engine: As for `drain`.
        only: The number of one run, to do again alone. `out` is then left as it is.
        trace: With `only`, a file for that run's trace.
        progress: Called with the counts of finished runs and of all runs.
        paired: Give every combination the same seeds, one for each repetition.

    Returns:
        A dictionary for each run, in order, with "run", "repetition", "seed", the parameters, the
        measures, and "error", which is None unless the run failed.

    Raises:
        FgagentsError: An argument is bad, `out` is in use or holds another sweep, or the run that
            `only` names fails.

    >>> def experiment(seed, n_rows):
    ...     rows, targets = fgagents.grids.SignalPlusNoise(seed=seed).rows(n_rows)
    ...     return {"share_on": targets.mean()}
    >>> runs = fgagents.sweep(experiment, {"n_rows": [10, 100]}, repetitions=2, workers=1)
    >>> [run["n_rows"] for run in runs]
    [10, 10, 100, 100]
    >>> list(runs[0])
    ['run', 'repetition', 'seed', 'n_rows', 'share_on', 'error']
    """
    design = Design(experiment, parameters, repetitions, seed, paired)
    check_engine(engine)
    workers = cpu_count() if workers is None else whole_number("workers", workers)
    if multiprocessing.current_process().daemon:  # as a pool's worker is: it may start no process
        workers = 1
    options = design.options(engine)
    if only is not None:
        return _one_run(design, only, options, trace)
    if trace is not None:
        raise FgagentsError("a trace holds one run of a sweep: say which, with 'only'")
    task = SeededTask(partial(run_trial, design.function, options), design.function)
    results, report = ResultsFile(design, out), progress or (lambda *_: None)
    with results.opened(), generators_kept(design.function):
        missing = [run for run in design.runs if run.number not in results.finished]
        finished: Finished
        if scheduler:
            finished = with_variables(task, missing, partial(on_cluster, address=scheduler))
        elif workers > 1:
            finished = with_variables(task, missing, partial(in_processes, workers=workers))
        else:
            finished = ((run, task(run)) for run in missing)
        report(len(results.finished), len(design.runs))
        with closing(finished):  # stops the workers at once on an error or Ctrl-C
            for run, outcome in finished:
                results.add(run, outcome)
                report(len(results.finished), len(design.runs))
    return results.rows()


def _one_run(
    design: Design, number: int, options: dict[str, Any], trace: FilePath | None
) -> list[dict[str, Value]]:
    """One run in this process, recorded with no file, so that its row is like a sweep's."""
    if whole_number("the run's number", number, least=0) >= len(design.runs):
        raise FgagentsError(f"there is no run {number}: the sweep has 0 to {len(design.runs) - 1}")
    run, results = design.runs[number], ResultsFile(design, None)
    with ExitStack() as stack:
        if trace is not None:
            if "trace" not in options:
                raise FgagentsError(f"{design.name} needs a 'trace' parameter, to pass to drain")
            writer = TraceWriter(trace, seed=run.seed, title=f"{design.name}, run {number}")
            options = options | {"trace": stack.enter_context(writer)}
        stack.enter_context(generators_kept(design.function))
        outcome = SeededTask(partial(run_trial, design.function, options), design.function)(run)
        if trace is not None and "error" in outcome:
            raise FgagentsError(f"run {number} failed: {outcome['error']}")
        results.add(run, outcome)
    return results.rows()
