"""Coverage of the 95% interval of the shape, and the error of each tail-index estimator."""

import numpy as np

from frequentist.tail_indices._estimators import METHODS, estimate

REPLICATES, SIZE = 4000, 20_000
LAWS = [("GPD", -0.3), ("GPD", 0.0), ("GPD", 0.25), ("GPD", 0.5), ("Pareto", 0.25)]


def largest(law: str, shape: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """The largest values of each sample, from the partial sums of exponential variables."""
    sums = rng.exponential(size=(REPLICATES, count)).cumsum(1)
    reduced = np.log((sums[:, -1:] + rng.gamma(SIZE + 1 - count, size=(REPLICATES, 1))) / sums)
    if law == "Pareto":
        return np.exp(shape * reduced)
    return np.expm1(shape * reduced) / shape if shape else reduced


def cell(top: np.ndarray, k: int, shape: float, method: str, pilot: str) -> str:
    found = estimate(top, np.array([k]), method, pilot)
    error, se = found.shape - shape, np.sqrt(found.variance / k)
    given = np.isfinite(se)
    coverage = (
        f"{100 * np.mean(np.abs(error[given]) <= 1.96 * se[given]):.1f}" if given.any() else "-"
    )
    warned = np.mean(sum(found.doubts.values(), np.zeros(error.shape)) > 0)
    return f"{coverage} / {np.sqrt(np.nanmean(error**2)):.3f} / {100 * warned:.0f}"


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print(f"{REPLICATES} replicates of {SIZE} values.")
    print("Cells: coverage (%) of the intervals given / RMSE of the shape / runs that warn (%).")
    rows = [(m, m, "pwm") for m in METHODS] + [("two_step, Pickands pilot", "two_step", "pickands")]
    for k in (100, 400):
        samples = [(largest(law, shape, k + 1, rng), shape) for law, shape in LAWS]
        print(f"\n| k = {k} | " + " | ".join(f"{law} {shape:g}" for law, shape in LAWS) + " |")
        print("|---" * (len(LAWS) + 1) + "|")
        for name, method, pilot in rows:
            cells = [cell(top, k, shape, method, pilot) for top, shape in samples]
            print(f"| {name} | {' | '.join(cells)} |")
