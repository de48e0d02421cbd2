"""The extended generalised Pareto distribution (Papastathopoulos and Tawn, 2013, third form).

An excess has the distribution function H ** κ, where ``H = 1 - exp(-t)`` is the GPD's. The curve
is therefore ``R(t) = 1 - H ** κ``. Short of the threshold it goes on as the GPD's, ``exp(-t)``.
"""

from bayes_extremes.data.samples import Peaks
from bayes_extremes.distributions.formulas import Array, Namespace, log1mexp
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import RATE, SCALE, SHAPE, Link, Parameter
from bayes_extremes.models.families._gpd import GPDFamily

# Beyond this reduced variate R(t) is κ exp(-t) to the last digit, and H goes on to round to 1.
_FAR_OUT = 50.0

# The likelihood levels off as κ grows, so even the vague prior has to hold it back.
KAPPA = Parameter("kappa", Link.LOG, weak_sd=1.0, vague_sd=2.0)


class ExtendedGPDFamily(GPDFamily):
    """The curve ``1 - H ** κ``.

    Each branch of a formula masks its input as well as its result, or PyTensor's gradient is NaN.
    """

    description = "an extended generalised Pareto distribution, with a Poisson rate of peaks"
    parameters = (SCALE, SHAPE, KAPPA, RATE)
    special_cases = (GPDFamily,)

    def rough_fit(self, sample: Peaks, as_reported: bool) -> dict[str, float]:
        return super().rough_fit(sample, as_reported) | {"kappa": 1.0}

    def log_curve(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        """Return ``log(1 - H ** κ)``."""
        kappa = parameters["kappa"]
        is_short, is_far = reduced <= 0, reduced > _FAR_OUT
        log_h = log1mexp(xp, xp.where(is_short | is_far, 1.0, reduced))
        beyond = xp.where(is_far, xp.log(kappa) - reduced, log1mexp(xp, -kappa * log_h))
        return xp.where(is_short, -reduced, beyond)

    def log_curve_slope(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        """Return ``log κ + (κ - 1) log H - t``."""
        kappa = parameters["kappa"]
        is_short = reduced <= 0
        log_h = log1mexp(xp, xp.where(is_short, 1.0, reduced))
        return xp.where(is_short, 0.0, xp.log(kappa) + (kappa - 1) * log_h) - reduced

    def curve_inverse(self, xp: Namespace, log_curve: Array, parameters: dict[str, Array]) -> Array:
        """Return ``-log(1 - H)``, where ``H = (1 - R) ** (1 / κ)``."""
        kappa = parameters["kappa"]
        far_out = xp.log(kappa) - log_curve
        is_short, is_far = log_curve >= 0, far_out > _FAR_OUT
        log_h = log1mexp(xp, xp.where(is_short | is_far, 1.0, -log_curve)) / kappa
        return xp.where(is_short, -log_curve, xp.where(is_far, far_out, -log1mexp(xp, -log_h)))


class ExtendedGPD(Model, family=ExtendedGPDFamily()):
    """The extended generalised Pareto distribution with a Poisson number of peaks, for `Peaks`.

    An excess has the GPD's distribution function to the power ``kappa``. The tail keeps its
    ``shape``, and ``kappa = 1`` is the `GPD`; the freedom near the threshold allows a lower one.
    The parameters are ``scale``, ``shape``, ``kappa`` and the ``rate`` of peaks a year. The
    arguments are described under `Model`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.ExtendedGPD(scale="time")
    ExtendedGPD(scale='time')
    """
