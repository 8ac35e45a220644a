"""Many runs: a grid of parameters times repetitions, on local processes or a Dask cluster."""

from fgagents.sweeps.run import sweep

__all__ = ["sweep"]
