"""The package agrees with the oracle wherever its features meet.

ORACLE_EXAMPLES sets the number of combinations that are drawn. With pytest's ``-s`` the run ends
with the largest errors and a count of the warnings.
"""

import os
import re
import warnings
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import Phase, assume, given, settings
from oracle import comparisons
from oracle.as_a_user import add_knowledge, fit_at_known_parameters, take_sample
from oracle.cases import cases
from oracle.simulation import simulate

import bayes_extremes as be

EXAMPLES = int(os.environ.get("ORACLE_EXAMPLES", "60"))
FEATURES = ("step", "censoring", "has_floor", "has_history", "r", "threshold_labelling", "zone")
FEATURES += ("soi_is_offset",)


def compare(case):
    """Every comparison for one case, and the doubts that the package raised on the way."""
    simulation = simulate(case)
    assume(simulation.can_be_fitted)
    with warnings.catch_warnings(record=True) as doubts:
        # Doubts are not under test here. Any other warning is still an error.
        warnings.simplefilter("always", be.DataWarning)
        warnings.simplefilter("always", be.FitWarning)
        sample = take_sample(simulation)
        comparisons.check_sample(simulation, sample)
        sample = add_knowledge(simulation, sample)
        if sample.floor_limit is not None:
            # Where to put this limit is the package's choice. The oracle checks what follows.
            gauge = replace(simulation.gauge, floor_limit=sample.floor_limit)
            simulation = replace(simulation, gauge=gauge)
        if case.has_history and not case.can_have_history:
            with pytest.raises((be.DataError, be.ModelError), match="History is by year"):
                fit_at_known_parameters(simulation, sample)
            return [], []
        fit = fit_at_known_parameters(simulation, sample)
        found = [
            *comparisons.log_likelihoods(simulation, fit),
            *comparisons.answers_in_one_climate(simulation, fit),
            *comparisons.answers_along_a_path(simulation, fit),
            *comparisons.losses(simulation, fit),
            *comparisons.attribution(simulation, fit),
            *comparisons.answers_for_an_ensemble(
                simulation, fit_at_known_parameters(simulation, sample, draws=2)
            ),
        ]
        if case.month is not None:
            found += comparisons.answers_in_one_climate(simulation, fit, case.month)
    return found, [str(doubt.message) for doubt in doubts]


def test_samples_likelihoods_and_answers():
    results, doubts, features = [], Counter(), Counter()

    # A case comes from one seed, so there is nothing to shrink.
    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(cases())
    def check(case):
        found, messages = compare(case)
        assert [each for each in found if not each.error <= each.tolerance] == []
        results.append(found)
        features.update(name for name in FEATURES if getattr(case, name) and found)
        doubts.update({re.sub(r"-?\d[\d.]*", "#", message)[:50] for message in messages})

    check()
    print_report(results, doubts, features)
    assert features.keys() == set(FEATURES)


def print_report(results, doubts, features):
    print(f"\n{len(results)} cases agree with the oracle; {results.count([])} are rightly refused.")
    print("The others have", ", ".join(f"{name}: {count}" for name, count in features.items()))
    everything = [each for found in results for each in found]
    for what in sorted({each.what for each in everything}):
        alike = [each for each in everything if each.what == what]
        # An error in a log-likelihood is a relative error in the likelihood already.
        is_log = what == "term of the log-likelihood"
        error = max(each.error / (1 if is_log else each.oracle or 1) for each in alike)
        share = max(each.error and each.error / each.tolerance for each in alike)
        print(f"{what}: {len(alike)} compared, error up to {error:.2g}, {share:.0%} of tolerance")
    for message, count in doubts.most_common():
        print(f"{count} cases warned: {message}")
