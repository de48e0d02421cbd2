"""The section on the models, their parameters and their priors."""

from typing import Any

import numpy as np

import bayes_extremes.plot as plot
from bayes_extremes.common import ModelError, without_transformed
from bayes_extremes.models import INVARIANT
from bayes_extremes.posterior import Average, Fit, ThresholdAverage
from bayes_extremes.reporting._blocks import Block, Picture, Section, Table, heading
from bayes_extremes.reporting._study import Study, has_box_cox, plain_notes
from bayes_extremes.reporting._wording import (
    PREDICTORS,
    Digits,
    counted,
    in_units,
    listed,
    parameter_name,
    quoted,
    weight,
)

_FAMILIES = {
    "GEV": "A generalised extreme value (GEV) distribution",
    "PointProcess": "A point process of peaks, with the GEV parameters of the annual extreme",
    "GPD": "A generalised Pareto distribution for the excesses, with a Poisson rate of peaks",
    "ExtendedGPD": "An extended generalised Pareto distribution, with a Poisson rate of peaks",
}
_SAMPLERS = {
    "nuts": "by the No-U-Turn sampler",
    "direct": "by the direct sampler (independence Metropolis)",
    "external": "from a model of the user's own",
    "regional": "pooled over a region",
}
_DISTRIBUTIONS = {
    "norm": "normal",
    "lognorm": "lognormal",
    "halfnorm": "half-normal",
    "truncnorm": "truncated normal",
    "expon": "exponential",
    "t": "Student's t",
    "cauchy": "Cauchy",
    "halfcauchy": "half-Cauchy",
    "normal_mixture": "mixture of normals",
}


def models_section(study: Study) -> Section:
    on_shape = "A positive shape is a heavy tail, and a negative one a bounded tail."
    if any(map(has_box_cox, study.fits.values())):
        on_shape = (
            "Under a Box-Cox transform, the sign of “shape” does not say whether the tail is "
            "bounded. That depends on “shape y”, the shape of the transformed variable."
        )
    blocks: list[Block] = [
        f"Parameters are posterior medians with 95% intervals. {on_shape} The draws can be trusted "
        "if R-hat is at most 1.01 and the effective sample size (ESS) is at least 400."
    ]
    for name, fit in (study.fits | study.single_fits).items():
        blocks.append(heading(name))
        if isinstance(fit, ThresholdAverage):
            blocks += _threshold_average(fit)
        elif isinstance(fit, Average):
            blocks += _average(fit)
        else:
            blocks += _one_model(study, fit)
    return Section("models", "Models and priors", blocks + _weights_picture(study))


def _one_model(study: Study, fit: Any) -> list[Block]:
    sizes = fit.draws.sizes
    how = _SAMPLERS[fit.sampler] if isinstance(fit, Fit) else "by Gibbs sampling"
    sentences = [
        _in_words(fit.model),
        f"The posterior is {counted(sizes['chain'], 'chain')} of {sizes['draw']:,} draws, {how}.",
        *(note for note in plain_notes(fit) if "λ" not in note),
    ]
    if isinstance(fit, Fit) and has_box_cox(fit):
        chance = fit.end_point(at=study.climate_of(fit))["probability"]
        sentences.append(f"The probability that its tail is bounded is {chance:.0%}.")
    priors = _priors(fit) if isinstance(fit, Fit) else _regional_priors(fit.model)
    return [" ".join(sentences), _parameters(fit), *priors]


def _in_words(model: Any) -> str:
    family = type(model).__name__
    sentences = [f"{_FAMILIES.get(family, f'The family {family}')}."]
    if isinstance(model.box_cox, tuple):
        low, high = model.box_cox
        sentences.append(f"It is for the Box-Cox transform, with λ between {low:g} and {high:g}.")
    elif model.box_cox == INVARIANT:
        sentences.append(
            "It is for the Box-Cox transform, with priors that are the same on every power scale."
        )
    elif model.box_cox is not False:
        sentences.append(f"It is for the Box-Cox transform, with λ fixed at {model.box_cox:g}.")
    for name, words in PREDICTORS.items():
        if isinstance(formula := getattr(model, name), str):
            sentences.append(f"The {words} follows the formula {quoted(formula)}.")
    if isinstance(model.shape, float):
        sentences.append(f"The shape is fixed at {model.shape:g}.")
    return " ".join([*sentences, f"In Python it is {model!r}."])


def _parameters(fit: Any) -> Table:
    rows = []
    for name, row in without_transformed(fit.summary()).iterrows():
        digits, size = Digits.suiting(row), min(row["ess_bulk"], row["ess_tail"])
        mixing = [Digits(3).number(row["r_hat"]), Digits(0).number(size)]
        rows.append(
            [parameter_name(name), digits.number(row["estimate"]), digits.interval(row), *mixing]
        )
    caption = "The parameters."
    if not isinstance(fit, Fit):
        caption = (
            "The region's parameters. “regional” is a typical site's, and “spread” the standard "
            "deviation between sites."
        )
    elif any(row[0].partition(" ")[2] == "y" for row in rows):
        caption += " “y” marks one on the transformed scale."
    if any(row[0].endswith(" time") for row in rows):
        caption += " A coefficient of time is per year."
    if isinstance(fit, Fit) and fit.model.covariate_names:
        caption += " Parameters without a covariate are for the covariates' means."
    return Table(caption, ("Parameter", "Estimate", "95% interval", "R-hat", "ESS"), rows)


def _priors(fit: Fit, which: str = "") -> list[Block]:
    try:
        priors = fit.priors
    except ModelError:
        if fit.sampler == "regional":
            return ["This site's prior is the rest of its region. The region's report has more."]
        return ["The priors behind these draws are not known here."]
    rows = []
    for name, prior in priors.items():
        with np.errstate(over="ignore"):
            lower, median, upper = prior.ppf([0.025, 0.5, 0.975])
        kind = _DISTRIBUTIONS.get(prior.dist.name, prior.dist.name)
        if kind == "truncated":
            whole = prior.dist.whole.dist.name
            kind = f"truncated {_DISTRIBUTIONS.get(whole, whole)}"
        rows.append(
            [parameter_name(name), kind, _rough(median), f"{_rough(lower)} to {_rough(upper)}"]
        )
    caption = f"The priors{which}. {_origin_of_priors(fit.model)}"
    if (
        type(fit.model).__name__ == "PointProcess"
        and fit.__contents__().problem.has_priors_per_peak
    ):
        caption += " Default ones for location and scale refer to as many blocks as peaks."
    return [Table(caption, ("Parameter", "Prior", "Median", "Central 95%"), rows)]


def _rough(value: float) -> str:
    return f"{float(f'{value:.3g}'):z.6g}"


def _origin_of_priors(model: Any) -> str:
    if isinstance(model.priors, str):
        return f"They are the package's {model.priors} ones, scaled to the data."
    return (
        f"The analyst gave those for {listed(map(parameter_name, model.priors))}. Any others are "
        "the package's weak ones, scaled to the data."
    )


def _regional_priors(model: Any) -> list[Block]:
    return [
        "Each site has parameters of its own. Their prior is a normal distribution around the "
        f"region's, whose mean and spread have priors in turn. {_origin_of_priors(model)} The "
        "manual's page on regions lists them."
    ]


def _average(fit: Average) -> list[Block]:
    rows = [[str(name), weight(share)] for name, share in fit.weights.items()]
    return [
        " ".join(["A mixture of the posteriors of several models.", *plain_notes(fit)]),
        Table("The models and their weights.", ("Model", "Weight"), rows),
    ]


def _threshold_average(fit: ThresholdAverage) -> list[Block]:
    rows = []
    for threshold, part in fit.fits.items():
        shape = "fixed"
        if "shape" in part.draws:
            lower, median, upper = np.quantile(part.draws["shape"], [0.025, 0.5, 0.975])
            shape = f"{median:z.2f} ({lower:z.2f} to {upper:z.2f})"
        count, share = str(len(part.sample)), weight(fit.weights[threshold])
        rows.append([f"{threshold:.4g}", count, shape, share])
    heaviest = fit.weights.idxmax()
    part = fit.fits[heaviest]
    sentences = [
        _in_words(part.model),
        "It was fitted at each threshold, and the posteriors were mixed.",
        *plain_notes(fit),
    ]
    table = Table(
        f"The thresholds{in_units(fit.sample.units)}, and their weights.",
        ("Threshold", "Peaks", "Shape (95% interval)", "Weight"),
        rows,
        marked=list(fit.fits).index(heaviest),
    )
    return [" ".join(sentences), table, *_priors(part, f" at the threshold {heaviest:.4g}")]


def _weights_picture(study: Study) -> list[Block]:
    averages = {name: fit for name, fit in study.fits.items() if isinstance(fit, ThresholdAverage)}
    if not averages:
        return []
    png = study.png(
        "threshold_weights",
        (7, 4),
        lambda figure: plot.threshold_weights(averages, ax=figure.subplots()),
    )
    heaviest = listed(
        f"{fit.weights.idxmax():.4g} for {quoted(name)}" for name, fit in averages.items()
    )
    picture = Picture(
        png,
        f"The weight of each threshold. The heaviest is {heaviest}.",
        "The weight of each threshold. Weight spread over many means that the data do not settle "
        "the choice. Weight piled at either end suggests trying thresholds beyond it.",
    )
    return [picture]
