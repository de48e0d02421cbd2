"""What the samplers share: importance sampling, and the transport that it fits."""

from bayes_extremes.sampling._evidence import log_evidence

__all__ = ["log_evidence"]
