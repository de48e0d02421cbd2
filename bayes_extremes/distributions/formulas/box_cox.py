"""The Box-Cox transformation, for NumPy and PyTensor alike.

In the four-parameter model of Wadsworth, Tawn and Jonathan (2009), Y = (X^λ - 1) / λ follows a
GEV, a point process or a GPD. The model's location μ and scale σ are in the units of X, and their
equation 3.1 gives those of Y:

    μ_Y = (μ^λ - 1) / λ        σ_Y = σ μ^(λ - 1)

A level x therefore has the standardised value

    z = (y - μ_Y) / σ_Y = (μ / σ) ((x / μ)^λ - 1) / λ.

The code uses the second form. It depends on x / μ alone, so it keeps its digits in any units and at
any λ, 0 included. ``lam=None`` means no transformation. ``sign=-1`` turns the lower tail into an
upper one, after the transformation.

The other half of the model is ``likelihood/box_cox.py``: the shape, the constraint and the priors.
"""

from bayes_extremes.distributions.formulas._namespace import Array, Namespace, clamped_log1p_over


def transformed_parameters(
    xp: Namespace, location: Array, scale: Array, lam: Array
) -> tuple[Array, Array]:
    """Return μ_Y and σ_Y, the location and the scale of the transformed variable."""
    log_location = xp.log(location)
    return xp.expm1_over(lam, log_location), scale * xp.exp((lam - 1) * log_location)


def standardise(
    xp: Namespace, x: Array, location: Array, scale: Array, lam: Array = None, sign: int = 1
) -> Array:
    """Return the standardised value z of the level x."""
    if lam is None:
        return (x - location) * (sign / scale)
    return (sign * location / scale) * xp.expm1_over(lam, xp.log(x / location))


def unstandardise(
    xp: Namespace, z: Array, location: Array, scale: Array, lam: Array = None, sign: int = 1
) -> Array:
    """Return the level whose standardised value is z, or 0 or infinity if no positive x has it."""
    if lam is None:
        return location + sign * scale * z
    return location * xp.exp(clamped_log1p_over(xp, lam, sign * scale / location * z))


def log_derivative(
    xp: Namespace, x: Array, location: Array, scale: Array, lam: Array = None
) -> Array:
    """Return log |dz/dx|, the Jacobian that makes every density one of X and not of Y."""
    if lam is None:
        return -xp.log(scale)
    return (lam - 1) * xp.log(x / location) - xp.log(scale)
