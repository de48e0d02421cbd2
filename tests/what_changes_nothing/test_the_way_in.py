"""One record gets the same answers and the same doubts in the library, a grid and the command."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from what_changes_nothing.outcomes import (
    PERIOD,
    SEED,
    SEEDS,
    Outcome,
    assert_same_distribution,
    draws_of,
    level_by_likelihood,
    level_draws,
    maximum,
    posterior,
    quietly,
    without_numbers,
)
from what_changes_nothing.studies import KINDS, drawn_study, for_drawn_studies

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.cli import main
from bayes_extremes.results import apply_floor

# A cell has no bounds, history, r largest or threshold that varies, and the command lacks the last.
FOR_CELLS = ["maxima", "floor", "rounded maxima", "peaks", "rounded peaks"]
FOR_THE_COMMAND = [kind for kind in KINDS if kind != "varying threshold"]
FORMULA_FLAGS = {"location": "--trend"} | {
    name: f"--{name}-trend" for name in ("scale", "risk", "factor", "shift")
}


def first_sentences(messages):
    """The remedies that follow are worded for each way in."""
    return without_numbers(text.partition(". ")[0].removesuffix(".") for text in messages)


def has_status(cell, outcome, **options):
    """A status is the first doubt's first sentence, cut short, and a count of the others.

    The doubts about the level come after those about the fit, and have words of their own.
    """
    if outcome.fit is None:
        doubts, of_level = outcome.said[-1:], []
    else:
        with warnings.catch_warnings(record=True) as of_level:
            warnings.simplefilter("always", be.FitWarning)
            outcome.fit.return_level(PERIOD, at=outcome.study.at, **options)
        doubts = outcome.fit.warnings
    status, _, more = cell.status.item().partition(" (and ")
    if (status != "ok") + int(more.removesuffix(" more)") or 0) != len(doubts) + len(of_level):
        return False
    return not doubts or without_numbers([status])[0][:50] == first_sentences(doubts)[0][:50]


def cell_of(fit_many, study, **options):
    """The study's record as the one cell of a grid."""
    time = study.data.index.rename("time")
    data = xr.DataArray([study.data], {"site": [0], "time": time})
    question = {"periods": PERIOD, "at": study.at, "covariates": study.covariates}
    grid = quietly(
        fit_many, study.model, data, **question, **study.options, **options, progress=False
    )
    return grid.isel(site=0)


def study_for_a_cell(kind, seed):
    listed = False if KINDS[kind][0] == "Peaks" else None
    without = ("bounds", "history", "varying threshold")
    return drawn_study(kind, seed, without=without, listed=listed)


@for_drawn_studies(FOR_CELLS)
def test_a_cell_has_the_maximum_of_one_fit(kind, seed):
    study = study_for_a_cell(kind, seed)
    alone = maximum(study)
    has_errors = alone.fit is None or np.isfinite(alone.fit.se["scale"])
    interval = "delta" if has_errors else "profile"
    cell = cell_of(fq.fit_many, study, interval=interval)
    assert has_status(cell, alone, interval=interval), (cell.status.item(), alone.said)
    if alone.fit is None:
        return
    assert cell["count"] == len(alone.fit.sample)
    assert cell.loglik.item() == pytest.approx(alone.fit.loglik, abs=1e-4)
    level = apply_floor(alone.fit.sample, level_by_likelihood(alone))
    assert cell.estimate.item() == pytest.approx(level, abs=0.01 * study.spread)


@for_drawn_studies(FOR_CELLS)
def test_a_cell_has_the_posterior_of_one_fit(kind, seed):
    study = study_for_a_cell(kind, seed)
    alone, cell = posterior(study), cell_of(be.fit_many, study, seed=SEED)
    # A doubt at its very limit comes and goes with the draws, so then other seeds are tried.
    is_alike = any(has_status(cell, posterior(study, seed)) for seed in SEEDS)
    assert is_alike, (cell.status.item(), alone.fit.warnings)
    assert cell["count"] == len(alone.fit.sample)
    levels, shapes = level_draws(alone), draws_of(alone.fit)["shape"]
    for draws, names in (
        (levels, ("lower", "estimate", "upper")),
        (shapes, ("shape_lower", "shape", "shape_upper")),
    ):
        for name, share in zip(names, (0.025, 0.5, 0.975), strict=True):
            # Each way has 1,000 effective draws or more, and this is four standard errors.
            error = 4 * np.sqrt(2 * share * (1 - share) / 1000)
            low, high = np.quantile(draws, np.clip([share - error, share + error], 0, 1))
            assert low <= cell[name].item() <= high, name


def command_for(study, folder):
    """Write the study's files, and return the command line that describes it."""
    study.data.to_csv(folder / "in.csv")
    words = ["analyse", folder / "in.csv", "--out", folder / "out", "--periods", PERIOD]
    words += ["--sampler", "direct", "--seed", SEED]
    if study.maker == "Largest":
        words += ["--rank-columns", *study.data.columns]
    if study.maker == "bounds":
        words += ["--column", "lower", "--upper-column", "upper"]
    for name, value in study.options.items():
        words += ["--largest" if name == "r" else f"--{name}", value]
    for side, limit in study.limits.items():
        words += [f"--censor-{side}", limit]

    events = {}
    for years, threshold, listed in study.history:
        words += ["--history-period", years[0], years[-1], threshold]
        events |= {year: x if isinstance(x, tuple) else (x, x) for year, x in listed.items()}
    if events:
        table = pd.DataFrame.from_dict(events, "index", float, ["lower", "upper"])
        table.sort_index().rename_axis("year").to_csv(folder / "history.csv")
        words += ["--history", folder / "history.csv"]

    for name in FORMULA_FLAGS.keys() & study.model_options.keys():
        words += [FORMULA_FLAGS[name], study.model_options[name]]
    if "soi" in study.model.covariate_names:
        study.covariates.to_csv(folder / "soi.csv")
        words += ["--covariates", folder / "soi.csv"]
    if study.model.box_cox == "invariant":
        words += ["--box-cox", "invariant"]
    return [str(word) for word in words]


@for_drawn_studies(FOR_THE_COMMAND)
def test_the_command_has_the_posterior_of_the_library(kind, seed, tmp_path, monkeypatch):
    is_of_peaks = KINDS[kind][0] == "Peaks"
    study = drawn_study(
        kind, seed, without=("varying threshold",), listed=False if is_of_peaks else None
    )
    # The command has one family for each kind of sample, and no formula for the shape.
    options = {"scale" if name == "shape" else name: x for name, x in study.model_options.items()}
    study = replace(study, family=be.PointProcess if is_of_peaks else be.GEV, model_options=options)
    fits = {}
    # The comparison of the models and the files take most of the time, and have their own tests.
    monkeypatch.setattr(
        "bayes_extremes.cli._analyse._tabulate_fits", lambda made, _: fits.update(made) or {}
    )
    monkeypatch.setattr("bayes_extremes.cli._analyse._write_folder", lambda *_: None)
    assert main(command_for(study, tmp_path)) == 0
    alone, fit = posterior(study), fits["4-parameter" if study.model.box_cox else "3-parameter"]
    assert fit.model == study.model
    assert first_sentences(fit.warnings) == first_sentences(alone.fit.warnings)
    assert_same_distribution(alone, Outcome(study, fit, []))
