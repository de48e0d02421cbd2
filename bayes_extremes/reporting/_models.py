"""The two sections that take the fitted models one at a time.

"Models and priors" says in words what each model is, and tabulates its parameters and priors, or
the weights of an average. "Diagnostics" shows how well each fits the record.
"""

from typing import Any

import numpy as np

import bayes_extremes.plot as plot
from bayes_extremes.common import ModelError, counted, without_transformed_parameters
from bayes_extremes.models import INVARIANT, describe_family, specification
from bayes_extremes.posterior import Average, Fit, ThresholdAverage
from bayes_extremes.reporting._page import (
    Block,
    CaptionedTable,
    Facts,
    NumberFormat,
    Picture,
    Section,
    heading,
    in_units,
    listed,
    quoted,
    weight_text,
)
from bayes_extremes.reporting._study import Study, component_fits, notes_without_warnings

PREDICTORS = {
    "location": "location",
    "scale": "log scale",
    "shape": "shape",
    "risk": "log relative risk",
    "factor": "log of a factor on the variable",
    "shift": "amount added to the variable",
    "mean": "mean of log10",
    "sd": "log of the standard deviation of log10",
    "skew": "skew of log10",
}
"""The quantity that a formula describes, by the model's keyword for that formula."""

_SAMPLER_DESCRIPTIONS = {
    "nuts": "by the No-U-Turn sampler",
    "direct": "by the direct sampler (independence Metropolis)",
    "external": "from a model of the user's own",
    "regional": "pooled over a region",
}
# A prior whose short name is not here keeps that name, as "gamma" and "uniform" do.
_PRIOR_NAMES = {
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
_HOW_TO_READ_DIAGNOSTICS = (
    (
        "Probability",
        "The dots should follow the diagonal. A bow or an S says that the model misses the bulk "
        "of the values.",
    ),
    (
        "Quantile",
        "The dots should follow the line. The most extreme ones scatter most; a run of them on "
        "one side says that the model misses the tail.",
    ),
    ("Density", "The curve should follow the bars. With few values the bars are ragged anyway."),
    (
        "Return level",
        "Against the period, the dots should lie near the curve, and the band shows how fast the "
        "doubt grows. Against time or a covariate, the dots should rise and fall with the curves.",
    ),
)


def models_section(study: Study) -> Section:
    """Describe every fit, and every model inside an average of models."""
    on_shape = "A positive shape is a heavy tail, and a negative one a bounded tail."
    if any(map(_has_box_cox, study.fits.values())):
        on_shape = (
            "Under a Box-Cox transform, the sign of “shape” does not say whether the tail is "
            "bounded. That depends on “shape y”, the shape of the transformed variable."
        )
    parts = [part for fit in study.fits.values() for part in component_fits(fit)]
    in_logs = [specification(part.model).family.is_logarithmic for part in parts]
    if any(in_logs):
        on_skew = (
            "The mean, sd and skew are those of log10 of the values. A negative skew gives them an "
            "upper bound."
        )
        on_shape = on_skew if all(in_logs) else f"{on_shape} {on_skew}"
    blocks: list[Block] = [
        f"Parameters are posterior medians with {study.percent} intervals. {on_shape} The draws "
        "can be trusted if R-hat is at most 1.01 and the effective sample size (ESS) is at least "
        "400."
    ]
    for name, fit in (study.fits | study.single_fits).items():
        blocks.append(heading(name))
        if isinstance(fit, ThresholdAverage):
            blocks += _threshold_average_blocks(study, fit)
        elif isinstance(fit, Average):
            text = ["A mixture of the posteriors of several models.", *notes_without_warnings(fit)]
            rows = [[str(model), weight_text(weight)] for model, weight in fit.weights.items()]
            table = CaptionedTable("The models and their weights.", ("Model", "Weight"), rows)
            blocks += [" ".join(text), table]
        else:
            blocks += _single_fit_blocks(study, fit)
    if study.threshold_averages:
        blocks.append(_threshold_weights_picture(study))
    return Section("models", "Models and priors", blocks)


def _has_box_cox(fit: Any) -> bool:
    return any(specification(part.model).transforms for part in component_fits(fit))


def _single_fit_blocks(study: Study, fit: Any) -> list[Block]:
    """Describe the fit of one model to a record or a region, with its parameters and priors."""
    sizes = fit.draws.sizes
    how = _SAMPLER_DESCRIPTIONS[fit.sampler] if isinstance(fit, Fit) else "by Gibbs sampling"
    of_checks = fit.check().notes if isinstance(fit, Fit) else ()  # The answer has these.
    sentences = [
        _describe_model(fit.model),
        f"The posterior is {counted(sizes['chain'], 'chain')} of {sizes['draw']:,} draws, {how}.",
        # The notes on λ are in the section on three against four parameters.
        *(
            note
            for note in notes_without_warnings(fit)
            if "λ" not in note and note not in of_checks
        ),
    ]
    if isinstance(fit, Fit):
        if _has_box_cox(fit):
            bounded = fit.end_point(at=study.climate_of(fit))["probability"]
            sentences.append(f"The probability that its tail is bounded is {bounded:.0%}.")
        priors = _priors_block(study, fit)
    else:
        priors = (
            "Each site has parameters of its own. Their prior is a normal distribution around the "
            f"region's, whose mean and spread have priors in turn. {_origin_of_priors(fit.model)} "
            "The manual's page on regions lists them."
        )
    return [" ".join(sentences), _parameters_table(study, fit), priors]


def _describe_model(model: Any) -> str:
    """State a model's family, transform, formulas and fixed shape, in words and in Python."""
    family = describe_family(model)
    sentences = [f"{family[0].upper()}{family[1:]}."]
    if isinstance(model.box_cox, tuple):
        low, high = model.box_cox
        sentences.append(f"It is for the Box-Cox transform, with λ between {low:g} and {high:g}.")
    elif model.box_cox == INVARIANT:
        sentences.append(
            "It is for the Box-Cox transform, with priors that are the same on every power scale."
        )
    elif model.box_cox is not False:
        sentences.append(f"It is for the Box-Cox transform, with λ fixed at {model.box_cox:g}.")
    spec = specification(model)
    for keyword, formula in zip(spec.coefficient_prefixes, spec.formulas.values(), strict=True):
        sentences.append(f"The {PREDICTORS[keyword]} follows the formula {quoted(formula)}.")
    if spec.fixed_shape is not None:
        sentences.append(f"The {spec.family.roles.shape} is fixed at {spec.fixed_shape:g}.")
    return " ".join([*sentences, f"In Python it is {model!r}."])


def parameter_label(parameter: Any) -> str:
    """Write ``location_time`` as "location on time", which a narrow screen can break at a space."""
    if parameter == "lam":
        return "λ"
    has_prefix = str(parameter).startswith(("regional_", "spread_"))
    words = str(parameter).split("_", 2 if has_prefix else 1)
    if len(words) > 1 and words[-2] in PREDICTORS and words[-1] != "y":
        words.insert(-1, "on")
    return " ".join(words)


def _parameters_table(study: Study, fit: Any) -> CaptionedTable:
    """Tabulate the estimates and intervals, with R-hat and the lesser of the bulk and tail ESS."""
    rows = []
    for name, row in without_transformed_parameters(fit.summary(prob=study.prob)).iterrows():
        row_format = NumberFormat.for_interval(row)
        estimate, interval = row_format.number(row["estimate"]), row_format.interval(row)
        r_hat = NumberFormat(3).number(row["r_hat"])
        ess = NumberFormat(0).number(min(row["ess_bulk"], row["ess_tail"]))
        rows.append([parameter_label(name), estimate, interval, r_hat, ess])
    labels = [row[0] for row in rows]
    caption = "The parameters."
    if not isinstance(fit, Fit):
        caption = (
            "The region's parameters. “regional” is a typical site's, and “spread” the standard "
            "deviation between sites."
        )
    elif any(label.partition(" ")[2] == "y" for label in labels):
        caption += " “y” marks one on the transformed scale."
    if any(label.endswith(" time") for label in labels):
        caption += " A coefficient of time is per year."
    if isinstance(fit, Fit) and fit.model.covariate_names:
        caption += " Parameters without a covariate are for the covariates' means."
    columns = ("Parameter", "Estimate", f"{study.percent} interval", "R-hat", "ESS")
    return CaptionedTable(caption, columns, rows)


def _priors_block(study: Study, fit: Fit, title: str = "The priors") -> Block:
    """Tabulate each prior's kind, median and interval, or say why the priors are not known."""
    try:
        priors = fit.priors
    except ModelError:
        if fit.sampler == "regional":
            return "This site's prior is the rest of its region. The region's report has more."
        return "The priors behind these draws are not known here."
    rows = []
    for name, prior in priors.items():
        with np.errstate(over="ignore"):
            quantiles = prior.ppf(study.interval_shares)
        # Three digits are kept, but 1230 is written without an exponent.
        lower, median, upper = (f"{float(f'{x:.3g}'):z.6g}" for x in quantiles)
        kind = _PRIOR_NAMES.get(prior.dist.name, prior.dist.name)
        if kind == "truncated":
            untruncated = prior.dist.whole.dist.name
            kind = f"truncated {_PRIOR_NAMES.get(untruncated, untruncated)}"
        rows.append([parameter_label(name), kind, median, f"{lower} to {upper}"])
    caption = f"{title}. {_origin_of_priors(fit.model)}"
    if isinstance(fit, Fit) and fit.__contents__().problem.has_priors_per_peak:
        caption += " Default ones for location and scale refer to as many blocks as peaks."
    return CaptionedTable(
        caption, ("Parameter", "Prior", "Median", f"Central {study.percent}"), rows
    )


def _origin_of_priors(model: Any) -> str:
    """Say which priors are the package's, and which the analyst's."""
    spec, sentences = specification(model), []
    if (named := spec.named_prior) is not None:
        sentences.append(
            f"The package's “{named.name}” prior holds what long records of {named.variable} "
            "elsewhere say of the shape."
        )
    if spec.given_priors:
        sentences.append(
            f"The analyst gave those for {listed(map(parameter_label, spec.given_priors))}."
        )
    subject, kind = "Any others" if sentences else "They", "vague" if spec.vague else "weak"
    return " ".join([*sentences, f"{subject} are the package's {kind} ones, scaled to the data."])


def _threshold_average_blocks(study: Study, average: ThresholdAverage) -> list[Block]:
    """Tabulate the shape and weight at each threshold, and the priors at the heaviest."""
    rows = []
    for threshold, fit in average.fits.items():
        shape = "fixed"
        if "shape" in fit.draws:
            lower, median, upper = np.quantile(fit.draws["shape"], study.interval_shares)
            shape = f"{median:z.2f} ({lower:z.2f} to {upper:z.2f})"
        weight = weight_text(average.weights[threshold])
        rows.append([f"{threshold:.4g}", str(len(fit.sample)), shape, weight])
    heaviest = average.weights.idxmax()
    sentences = [
        _describe_model(average.fits[heaviest].model),
        "It was fitted at each threshold, and the posteriors were mixed.",
        *notes_without_warnings(average),
    ]
    table = CaptionedTable(
        f"The thresholds{in_units(average.sample.units)}, and their weights.",
        ("Threshold", "Peaks", f"Shape ({study.percent} interval)", "Weight"),
        rows,
        marked_row=list(average.fits).index(heaviest),
    )
    priors = _priors_block(
        study, average.fits[heaviest], f"The priors at the threshold {heaviest:.4g}"
    )
    return [" ".join(sentences), table, priors]


def _threshold_weights_picture(study: Study) -> Picture:
    """Draw the weights of all the averages over thresholds in one figure."""
    averages = study.threshold_averages
    heaviest = listed(
        f"{fit.weights.idxmax():.4g} for {quoted(name)}" for name, fit in averages.items()
    )
    return Picture(
        study.png("threshold_weights", (7, 4), lambda ax: plot.threshold_weights(averages, ax=ax)),
        f"The weight of each threshold. The heaviest is {heaviest}.",
        "The weight of each threshold. Weight spread over many means that the data do not settle "
        "the choice. Weight piled at either end suggests trying thresholds beyond it.",
    )


def diagnostics_section(study: Study, lead: str) -> Section:
    """Tabulate the checks, and explain and draw each fit's four plots, the leading fit's first."""
    blocks: list[Block] = [
        "A good fit to the record is needed, but it does not prove the model right beyond it.",
        _checks_table(study, lead),
        Facts(_HOW_TO_READ_DIAGNOSTICS),
        *(_diagnostics_picture(study, name) for name in study.names_starting_with(lead)),
    ]
    return Section("diagnostics", "Diagnostics", blocks)


def _checks_table(study: Study, lead: str) -> CaptionedTable:
    """Tabulate the p-values of the checks, with a column for each fit. An average has its least."""
    columns = {}
    for name in study.names_starting_with(lead):
        worst = study.fits[name].check().groupby("check", sort=False).min()
        columns[name] = {check: _check_text(*result) for check, *result in worst.itertuples()}
    checks = dict.fromkeys(check for column in columns.values() for check in column)
    rows = [[check, *(column.get(check, "") for column in columns.values())] for check in checks]
    caption = (
        "The checks against the record, with their approximate p-values. A check fails if the "
        "departure is both significant and large enough to matter."
    )
    return CaptionedTable(caption, ("Check", *columns), rows)


def _check_text(pvalue: float, passed: bool) -> str:
    return ("< 0.001" if pvalue < 0.001 else f"{pvalue:.3f}") + ("" if passed else ", failed")


def _diagnostics_picture(study: Study, name: str) -> Picture:
    """Draw one fit's diagnostic panel, and say which values it shows if they are not the sample."""
    fit = study.fits[name]
    data = fit.diagnostics()
    gap = float(np.abs(data.probability - data.empirical).max())
    finding = f"In the probability plot, the largest gap from the diagonal is {gap:.2f}."
    subject = ""
    if isinstance(fit, ThresholdAverage):
        subject = " The first three are of the peaks beyond the highest threshold."
    elif "residual" in data.observed.attrs["long_name"]:
        covariates = sorted(fit.model.covariate_names)
        effect = listed(covariates) if covariates else "the threshold"
        subject = f" The first three are of residuals, with the effect of {effect} taken out."
    return Picture(
        study.diagnostics_png(f"diagnostics_{name}", fit),
        f"Probability, quantile, density and return-level plots of {quoted(name)}. {finding}",
        f"The fit of {quoted(name)}.{subject} {finding}",
    )
