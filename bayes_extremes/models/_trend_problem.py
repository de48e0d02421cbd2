"""A model with covariates, or a threshold that varies, bound to its sample."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_extremes.data._samples import Peaks, Sample
from bayes_extremes.distributions._namespace import Array, Namespace
from bayes_extremes.models._covariates import Covariates
from bayes_extremes.models._default_priors import rough_fit
from bayes_extremes.models._design import Design
from bayes_extremes.models._formula import Frame
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._tail import Tail
from bayes_extremes.models._target import Target
from bayes_extremes.models._varying import Coefficient, Rows, Varying

# Times whose columns agree to this many standard deviations share one term of the integral.
_ALIKE = 0.03


class Times(NamedTuple):
    """Some times: each predictor's columns there, the threshold, and the years each stands for."""

    matrices: dict[str, np.ndarray]
    threshold: np.ndarray
    weight: np.ndarray

    def take(self, which: Any) -> "Times":
        matrices = {name: matrix[which] for name, matrix in self.matrices.items()}
        return Times(matrices, self.threshold[which], self.weight[which])

    def rows(self, level: np.ndarray) -> Rows:
        columns = {
            name: tuple(np.array(matrix.T, order="C")) for name, matrix in self.matrices.items()
        }
        return Rows(level, self.weight, self.threshold, columns)


@dataclass(frozen=True)
class TrendProblem(Problem):
    covariates: Covariates
    designs: dict[str, Design]
    values: Times
    nodes: Times | None
    """The time observed, for peaks whose rate is not constant."""

    varies: ClassVar[bool] = True

    @classmethod
    def of(cls, problem: Problem, given: Any) -> "TrendProblem":
        model, sample = problem.model, problem.sample
        covariates = Covariates.of(sample, model._covariate_names, given)
        frame = covariates.at_values
        designs = {
            name: Design.of(text, frame, covariates.means) for name, text in model._formulas.items()
        }
        values = times_at(
            designs, frame, _thresholds(sample, covariates.times), np.ones(len(sample))
        )
        nodes = None
        if isinstance(sample, Peaks) and (model._family.has_location or "risk" in designs):
            # A GPD's rate needs only the risk between the peaks.
            needed = designs if model._family.has_location else {"risk": designs["risk"]}
            times, weight = covariates.nodes
            frame = replace(covariates, names=tuple(model._names_in(needed))).frame(times)
            if not covariates.whole_years:
                # A peak is stamped at the start of the step that it stands for.
                frame["time"] = times - sample._step / 2
            nodes = times_at(needed, frame, _thresholds(sample, times), weight)
        bound = cls(
            model,
            sample,
            problem.blocks_per_year,
            problem.slope,
            problem.priors,
            covariates,
            designs,
            values,
            nodes,
        )
        return bound if nodes is None else replace(bound, nodes=bound._merged(nodes))

    def _merged(self, nodes: Times) -> Times:
        units = [
            matrix @ np.linalg.inv(self.designs[name].factor)
            for name, matrix in nodes.matrices.items()
        ]
        features = np.column_stack(
            [*units, (nodes.threshold - nodes.threshold[0]) / self._rough[1]]
        )
        which = np.unique(np.round(features / _ALIKE), axis=0, return_inverse=True)[1].ravel()
        weight = np.bincount(which, nodes.weight)

        def mean(column: np.ndarray) -> np.ndarray:
            return np.bincount(which, nodes.weight * column) / weight

        matrices = {
            name: np.column_stack(list(map(mean, m.T))) for name, m in nodes.matrices.items()
        }
        return Times(matrices, mean(nodes.threshold), weight)

    @cached_property
    def coefficient_names(self) -> dict[str, tuple[str, ...]]:
        return {
            name: tuple(f"{name}_{label}" for label in d.labels) for name, d in self.designs.items()
        }

    @property
    def names(self) -> tuple[str, ...]:
        return self.model._parameters + sum(self.coefficient_names.values(), ())

    @property
    def threshold(self) -> Any:
        return self.values.threshold if isinstance(self.sample, Peaks) else None

    @cached_property
    def _least_squares(self) -> np.ndarray | None:
        """A first guess at the location's coefficients, for maxima."""
        if "location" not in self.designs or isinstance(self.sample, Peaks):
            return None
        centred = self.values.matrices["location"] - self.designs["location"].mean
        units = centred @ (inverse := np.linalg.inv(self.designs["location"].factor))
        # Clipped, so that one value far out in a heavy tail does not set the slope.
        values = np.clip(self.sample.values, *np.quantile(self.sample.values, [0.03, 0.97]))
        return inverse @ np.linalg.lstsq(units, values - values.mean())[0]

    @cached_property
    def levelled(self) -> Sample:
        """The sample without the rough trend of its location or threshold, to scale things by."""
        sample = copy(self.sample)
        if isinstance(sample, Peaks):
            threshold = float(self.values.threshold.mean())
            values = sample.values - self.values.threshold + threshold
            sample._set(values=values, threshold=threshold, _thresholds=None)
        elif self._least_squares is not None:
            centred = self.values.matrices["location"] - self.designs["location"].mean
            sample._set(values=sample.values - centred @ self._least_squares)
        return sample

    @cached_property
    def _rough(self) -> tuple[float, float]:
        return rough_fit(self.levelled, annual=False)

    def _coefficients(self, predictor: str) -> tuple[Coefficient, ...]:
        design = self.designs[predictor]
        unit = {"location": self._rough[1], "shape": 0.3}.get(predictor, 1.0)
        inverse = unit * np.linalg.inv(design.factor)
        starts = self._least_squares if predictor == "location" else None
        return tuple(
            Coefficient(
                name,
                0.0 if starts is None else float(starts[i]),
                tuple(inverse[i, i:].tolist()),
                float(design.mean[i]),
            )
            for i, name in enumerate(self.coefficient_names[predictor])
        )

    def likelihood(self, without: int | None = None) -> Any:
        sample = self.sample
        kept = np.arange(len(sample)) != without
        share, nodes = float(kept.mean()), None
        if self.nodes is not None:
            nodes = self.nodes._replace(weight=share * self.nodes.weight).rows(self.nodes.threshold)
        return Varying(
            family=self.model._family,
            sign=sample._sign,
            values=self.values.take(kept).rows(sample.values[kept]),
            nodes=nodes,
            coefficients={name: self._coefficients(name) for name in self.designs},
            centre=self._rough[0],
            spread=self._rough[1],
            count=float(kept.sum()),
            log_rate=math.log(getattr(sample, "rate", 1.0)),
            years=share * getattr(sample, "years", 0.0),
            slope=self.slope,
            shape=self._shape(sample.values[kept]),
            lam=self._lam(),
        )

    @cached_property
    def couplings(self) -> dict[str, dict[str, float]]:
        """Default priors are on uncorrelated columns: on a coefficient plus parts of later ones."""
        given = () if isinstance(self.model.priors, str) else self.model.priors
        found = {}
        for predictor, names in self.coefficient_names.items():
            factor = self.designs[predictor].factor
            for i, name in enumerate(names):
                if name not in given:
                    shares = (factor[i, i + 1 :] / factor[i, i]).tolist()
                    found[name] = dict(zip(names[i + 1 :], shares, strict=True))
        return found

    def target(self, without: int | None = None) -> Target:
        return Target(self.likelihood(without), self.priors, self.couplings)

    def draw_prior(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        free = super().draw_prior(size, rng)
        for name, others in reversed(self.couplings.items()):
            free[name] = free[name] - sum(share * free[other] for other, share in others.items())
        return free

    def tail_at(self, parameters: dict[str, Any], times: Times) -> Tail:
        """The tail at each of the times, along a new last axis."""
        free = {name: np.asarray(value)[..., None] for name, value in parameters.items()}

        def effect(predictor: str) -> Array:
            if predictor not in times.matrices:
                return 0.0
            slopes = np.concatenate(
                [free[name] for name in self.coefficient_names[predictor]], axis=-1
            )
            return slopes @ times.matrices[predictor].T

        _, scale, shape, lam = self._complete(free)
        return Tail(
            free["location"] + effect("location") if "location" in free else times.threshold,
            scale * np.exp(effect("scale")),
            shape + effect("shape"),
            lam,
            np.log(free.get("rate", self.blocks_per_year)) + effect("risk") + np.log(times.weight),
            self.sample._sign,
        ).map(np.asarray)

    def fitted(self, parameters: dict[str, Any], which: Any = slice(None)) -> Tail:
        return self.tail_at(parameters, self.values.take(which))

    def expected(self, parameters: dict[str, Any]) -> Array:
        if self.nodes is None:
            return np.asarray(parameters["rate"]) * getattr(self.sample, "years", 0.0)
        pieces = np.array_split(
            np.arange(len(self.nodes.weight)), 1 + len(self.nodes.weight) // 200
        )
        parts = map(self.nodes.take, pieces)
        return sum(
            self.tail_at(parameters, part).rate(part.threshold).sum(axis=-1) for part in parts
        )

    def _complete(self, parameters: dict[str, Array]) -> tuple[Array, Array, Array, Array]:
        _, *others = super()._complete(parameters)
        return parameters.get("location", float(self.values.threshold.mean())), *others

    def report(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        plain = super().report(xp, parameters)
        return {name: plain.get(name, parameters[name]) for name in self.names} | plain

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(self.sample)), np.arange(len(self.sample))

    def bounding(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """With covariates that differs from draw to draw: those that do so in a tenth or more."""
        some = {name: values[:: max(1, len(values) // 100)] for name, values in parameters.items()}
        reduced = self.fitted(some).reduced_inside(self.sample.values)
        ends = [reduced.argmax(axis=-1)] + [
            reduced.argmin(axis=-1)
        ] * self.model._family.block_maxima
        counts = [np.bincount(end, minlength=len(self.sample)) for end in ends]
        return np.flatnonzero(
            np.any([each >= min(len(reduced) / 10, each.max()) for each in counts], axis=0)
        )

    def contains(self, other: Problem) -> bool:
        def within(predictor: str, matrix: np.ndarray) -> bool:
            if predictor not in self.designs:
                return False
            mine = self.values.matrices[predictor] - self.designs[predictor].mean
            basis, theirs = np.linalg.qr(mine)[0], matrix - matrix.mean(axis=0)
            left = np.linalg.norm(theirs - basis @ (basis.T @ theirs), axis=0)
            return bool((left < 1e-6 * np.linalg.norm(theirs, axis=0)).all())

        matrices = other.values.matrices if isinstance(other, TrendProblem) else {}
        return self._contains_family(other) and all(within(*each) for each in matrices.items())

    def simulate(self, parameters: dict[str, Any], rng: np.random.Generator) -> "TrendProblem":
        times = self.values
        if self.nodes is not None and self.model._family.has_location:
            counts = rng.poisson(self.tail_at(parameters, self.nodes).rate(self.nodes.threshold))
            times = self.nodes.take(np.repeat(np.arange(len(counts)), counts))
        elif isinstance(self.sample, Peaks):
            # A GPD knows its covariates at the peaks alone, and those stand for their distribution.
            times = times.take(
                np.repeat(np.arange(len(self.sample)), rng.poisson(1, len(self.sample)))
            )
        drawn = replace(self, values=times._replace(weight=np.ones(len(times.weight))))
        sample = copy(self.sample)
        values = drawn.quantile(drawn.fitted(parameters), 1 - rng.random(len(times.weight)))
        sample._set(values=values, time=None)
        return replace(drawn, sample=sample)


def times_at(
    designs: dict[str, Design], frame: Frame, threshold: np.ndarray, weight: np.ndarray
) -> Times:
    return Times(
        {name: design.matrix(frame) for name, design in designs.items()}, threshold, weight
    )


def _thresholds(sample: Sample, times: np.ndarray) -> np.ndarray:
    return sample._threshold_at(times) if isinstance(sample, Peaks) else np.zeros(len(times))
