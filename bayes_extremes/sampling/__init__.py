"""What the samplers share: importance sampling, and the transport that it fits."""

from bayes_extremes.sampling._evidence import Evidence, log_evidence
from bayes_extremes.sampling._importance import efficiency_of

__all__ = ["Evidence", "efficiency_of", "log_evidence"]
