"""The samplers. This folder holds their common part: importance sampling, and the transport."""

from bayes_extremes.sampling._importance import Evidence, log_evidence
from bayes_extremes.sampling._normal_model import FieldPrior, LamTable, NormalModel
from bayes_extremes.sampling._runs import check_nuts_memory

__all__ = [
    "Evidence",
    "FieldPrior",
    "LamTable",
    "NormalModel",
    "check_nuts_memory",
    "log_evidence",
]
