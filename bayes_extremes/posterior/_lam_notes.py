"""What the posterior of λ says, in plain words."""

import numpy as np

from bayes_extremes.models.priors import Prior


def lam_notes(draws: np.ndarray, prior: Prior) -> list[str]:
    """Whether the data identify λ, and whether its range holds the posterior back."""
    low, high = prior.support
    lower, upper = np.quantile(draws, [0.025, 0.975])
    if prior.kind == "uniform":
        before = 0.95 * (high - low)
    else:
        before = float(np.ptp(prior.quantile(np.array([0.025, 0.975]))))
    share = (upper - lower) / before
    interval = (
        f"its 95% interval, {lower:.2f} to {upper:.2f}, is {share:.0%} as wide as the prior's"
    )
    if share > 0.75:
        notes = [
            f"The data do not identify λ: {interval}. They cannot tell the measurement scales "
            "apart, and the return levels average over them."
        ]
    else:
        verb = "identify λ" if share < 0.5 else "identify λ only weakly"
        scale = "is plausible" if lower <= 1 <= upper else "is outside it, so the scale matters"
        notes = [f"The data {verb}: {interval}. The original scale, λ = 1, {scale}."]

    tenths = np.histogram(draws, bins=10, range=(low, high))[0] / draws.size
    pressed = [
        f"The posterior of λ presses on the {side} end of its range, {end:g}: {mass:.0%} of it is "
        "in the last tenth. Widen box_cox=(low, high) to see whether the return levels change."
        for side, end, mass in (("lower", low, tenths[0]), ("upper", high, tenths[-1]))
        if mass > max(0.15, 0.6 * tenths.max())
    ]
    return notes + (pressed or ["The posterior of λ presses on neither end of its range."])
