"""The paper's formulas as plain functions, and the exact survival of an edge."""

from fgagents.theory.bounds import failure_bound, removal_bound, survival_bound
from fgagents.theory.metrics import Estimate, Metrics, estimate_metrics, precision_from_purity
from fgagents.theory.parameters import (
    Parameters,
    choose_parameters,
    least_purity,
    noise_parameters,
    noise_threshold,
    rank_purity,
    sample_size_distribution,
    sparse_parameters,
)
from fgagents.theory.planner import Plan, plan
from fgagents.theory.polynomials import (
    Distribution,
    Polynomial,
    at_least,
    distribution,
    exactly,
    norm,
    product,
    vertex_polynomial,
)
from fgagents.theory.score import score_mean, score_variance, survival

__all__ = [
    "Distribution",
    "Estimate",
    "Metrics",
    "Parameters",
    "Plan",
    "Polynomial",
    "at_least",
    "choose_parameters",
    "distribution",
    "estimate_metrics",
    "exactly",
    "failure_bound",
    "least_purity",
    "noise_parameters",
    "noise_threshold",
    "norm",
    "plan",
    "precision_from_purity",
    "product",
    "rank_purity",
    "removal_bound",
    "sample_size_distribution",
    "score_mean",
    "score_variance",
    "sparse_parameters",
    "survival",
    "survival_bound",
    "vertex_polynomial",
]
