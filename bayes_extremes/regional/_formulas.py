"""A regional model's formulas, parted into terms of the site and terms of the year."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import ModelError, argument, worded
from bayes_extremes.data.samples import Maxima, site_column
from bayes_extremes.models import Model, specification
from bayes_extremes.models.families import GEVFamily
from bayes_extremes.models.formula import (
    Design,
    Frame,
    means_of,
    names_in,
    parse,
    tidy_columns,
    varies_within_year,
)

_FEWEST_FOR_A_FORMULA = 6


class SiteDesign(NamedTuple):
    """The terms of one predictor that are about the site."""

    design: Design

    def standardised_columns(self, frame: Frame) -> np.ndarray:
        """Uncorrelated over the gauged sites, with mean 0 and variance 1."""
        centred = np.column_stack(self.design.columns(frame)) - self.design.mean
        return centred @ np.linalg.inv(self.design.qr_factor)


def parted(
    model: Model, site_columns: set[str], year_columns: set[str]
) -> tuple[Model, dict[str, str]]:
    """The model of one site, with the terms of the year; and the formulas in the sites' columns."""
    _check_model(model)
    by_year: dict[str, Any] = {}
    by_site = {}
    for predictor, text in specification(model).formulas.items():
        terms: dict[bool, list[str]] = {True: [], False: []}
        for term in parse(text):
            names = {name for factor in term for name in factor.names}
            written = ":".join(factor.source for factor in term)
            _check_term(written, names, site_columns, year_columns)
            terms[names <= site_columns].append(written)
        if terms[True] and predictor == "factor":
            raise ModelError(
                "In a region, factor= is for terms of the year. Put those of the site in "
                "location=: the scale goes with the location as far as the sites show that it "
                "does."
            )
        by_year[predictor] = " + ".join(terms[False]) or None
        if terms[True]:
            by_site[predictor] = " + ".join(terms[True])
    return replace(model, priors="weak", **by_year), by_site


def _check_model(model: Model) -> None:
    spec = specification(model)
    if Maxima not in spec.family.takes:
        raise ModelError(
            f"A region holds annual maxima, so its model is GEV(), not {type(model).__name__}."
        )
    # A subclass of the family has another curve, and the sites' scores are the GEV's.
    if type(spec.family) is not GEVFamily:
        raise ModelError(
            f"A region is pooled by an approximation for the GEV alone, and {type(model).__name__} "
            "is of another family. Use GEV(), or fit each site alone, with "
            f"{worded('fit(model, region.site(name))', command='bayes-extremes analyse')}."
        )
    if "risk" in spec.formulas:
        raise ModelError("A regional model has no risk=. Use location=, scale= or factor=.")
    if "shift" in spec.formulas:
        raise ModelError("A regional model has no shift=. Use location=, scale= or factor=.")
    if spec.invariant:
        raise ModelError(
            "The invariant priors are scaled to one record, and a region has one λ for many. Give "
            f"{argument('box_cox')} a range, or fit the sites apart."
        )
    if varies_within_year(spec.formulas.values()):
        raise ModelError("A region has one value a year, and so no seasons. Leave that term out.")
    for name, prior in spec.given_priors.items():
        if name != "lam" and (name, prior.kind) != ("shape", "norm"):
            raise ModelError(
                f"A regional model cannot take this prior for {name!r}. It takes a normal one for "
                "'shape', which is then the region's mean shape, and any for 'lam'."
            )


def _check_term(term: str, names: set[str], site_columns: set[str], year_columns: set[str]) -> None:
    if both := names & site_columns & year_columns:
        raise ModelError(
            f"{min(both)!r} is both a column of the sites and one of the years. Rename one."
        )
    if unknown := names - site_columns - year_columns:
        at_hand = ", ".join(sorted(map(str, site_columns | year_columns)))
        raise ModelError(
            f"The formula uses {min(unknown)!r}, but the covariates at hand are {at_hand}. Add it "
            f"to {argument('sites')}, or to {argument('covariates')} if it changes by the year."
        )
    if names & site_columns and names & year_columns:
        raise ModelError(
            f"The term {term!r} joins a covariate of the site with one of the year. Give them "
            "apart: each site has a trend of its own in any case."
        )


def site_frame(sites: pd.DataFrame, names: Iterable[str]) -> Frame:
    table = tidy_columns(
        pd.DataFrame({name: site_column(sites, name) for name in names}, sites.index)
    )
    return {
        name: column.to_numpy(float if pd.api.types.is_numeric_dtype(column) else object)
        for name, column in table.items()
    }


def site_designs(formulas: dict[str, str], sites: pd.DataFrame) -> dict[str, SiteDesign]:
    frame = site_frame(sites, names_in(formulas.values()))
    if formulas and len(sites) < _FEWEST_FOR_A_FORMULA:
        raise ModelError(
            f"{len(sites)} sites are too few to show the effect of {min(frame)!r}: a formula in "
            f"the sites' covariates needs {_FEWEST_FOR_A_FORMULA}. Leave it out."
        )
    return {
        name: SiteDesign(Design.of(text, frame, means_of(frame))) for name, text in formulas.items()
    }
