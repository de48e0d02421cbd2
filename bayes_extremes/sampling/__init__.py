"""What the samplers share: importance sampling, and the transport that it fits."""

from bayes_extremes.sampling._evidence import Evidence, log_evidence
from bayes_extremes.sampling._importance import efficiency_of
from bayes_extremes.sampling._memory_needed import check_nuts_memory
from bayes_extremes.sampling._normal_model import FieldPrior, LamTable, NormalModel

__all__ = [
    "Evidence",
    "FieldPrior",
    "LamTable",
    "NormalModel",
    "check_nuts_memory",
    "efficiency_of",
    "log_evidence",
]
