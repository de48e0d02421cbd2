"""The combinations of features that are drawn."""

from dataclasses import dataclass, replace

from hypothesis import strategies as st
from oracle.reference.calendar_rules import ALL_MONTHS, Blocking
from oracle.reference.covariate import LABELLINGS

SEASONS = (ALL_MONTHS, (12, 1, 2), (6, 7, 8), (11, 12, 1, 2, 3), (4, 5, 6, 7, 8, 9))
# The GEV has five kinds of block, so half of all cases are its own.
FAMILIES = ("GEV", "PointProcess", "GEV", "GPD", "GEV", "ExtendedGPD")
BLOCKS = (("month", 1), ("week", 1), ("year", 1), ("year", 10), ("year", 7))
# The package is to tell these from the mid-year labels on the same dates by the sample's years.
JULY_LABELLINGS = {"YS-JUL": "1 July", "YE-JUN": "30 June"}
# Midnight falls on the day before in UTC in the first two, and the clocks change in all but one.
ZONES = ("Pacific/Auckland", "Asia/Kolkata", "America/Los_Angeles")


@dataclass(frozen=True)
class Case:
    """A model, a record and the questions to ask. `seed` settles the values and the gaps."""

    family: str
    tail: str
    lam: float | None
    lam_is_fixed: bool
    shape: float
    blocking: Blocking
    terms: dict[str, str]
    """The predictor that each term of the formulas acts on."""
    labelling: str
    gaps: str
    gaps_are_nan: bool
    step: float
    members: int
    min_coverage: float
    run_in_days: int
    r: int | None
    """The number of events a block for `block_largest`, or None for maxima and peaks."""
    censoring: str | None
    """"below", "above" or "both" for ``censor``, or "intervals" for ``from_bounds``."""
    limits_differ: bool
    """Whether each value has limits of its own for ``censor``."""
    has_floor: bool
    has_history: bool
    threshold_labelling: str | None
    """The labels of a threshold that varies."""
    zone: str | None
    """The time zone of the record, whose values are stamped at midnight."""
    zone_of_tables: str | None
    """The zone in which the dates of tables are written; None leaves them without one."""
    definition: str
    years: range
    month: int | None
    path_form: str
    path_labelling: str
    seed: int

    @property
    def sign(self):
        return 1 if self.tail == "upper" else -1

    @property
    def of_peaks(self):
        return self.family != "GEV"

    @property
    def soi_is_offset(self):
        """Whether the covariate's effect is written into the formula, as in half the cases."""
        refused = ("shape",) if self.lam is None else ("shape", "location")
        return self.terms.get("soi", "shape") not in refused and self.seed % 2 == 0

    @property
    def has_annual_blocks(self):
        return not self.of_peaks and self.blocking.block == "year"

    @property
    def tail_moves_with_threshold(self):
        return self.threshold_labelling is not None and self.family != "PointProcess"

    @property
    def has_seasonal_term(self):
        return "harmonic(time, 1)" in self.terms or "C(month)" in self.terms

    @property
    def is_seasonal(self):
        if self.tail_moves_with_threshold:
            rule = LABELLINGS[self.threshold_labelling]
            if (rule.months, rule.start_month) != (12, 1):
                return True
        return self.has_seasonal_term

    @property
    def can_have_history(self):
        """History is by year, so the package has to refuse it if the tail varies within one."""
        tables = [self.labelling] * ("soi" in self.terms and not self.has_annual_blocks)
        tables += [self.threshold_labelling] * self.tail_moves_with_threshold
        return not self.has_seasonal_term and all(LABELLINGS[name].months == 12 for name in tables)


def _blockings(family):
    """A year that starts in July would cut a summer in two, so the pair does not exist."""
    return [
        Blocking(block, start_month, season)
        for block, start_month in (BLOCKS if family == "GEV" else [("year", 1)])
        for season in SEASONS
        if start_month == 1 or season == ALL_MONTHS or start_month not in season[1:]
    ]


def _labellings(blocking, annual):
    """Those that mean something for this sample: an annual block needs a row that covers it."""
    starts_in_july = blocking.start_month == 7
    names = set(LABELLINGS) - set(JULY_LABELLINGS.values() if starts_in_july else JULY_LABELLINGS)
    if annual:
        block = blocking.blocks(2001, 2001)[0]
        names = {name for name in names if name == "whole years" or _covers(name, block)}
    return [name for name in LABELLINGS if name in names]


def _covers(labelling, block):
    rule = LABELLINGS[labelling]
    return rule.period_of(block[0]) == rule.period_of(block[-1])


@st.composite
def cases(draw):
    # Hypothesis varies its own choices a few at a time, which would spend a short run on near
    # copies. A generator that it seeds makes every case a new combination.
    generator = draw(st.randoms(use_true_random=True))

    def one_of(*choices):
        return generator.choice(choices)

    family = one_of(*FAMILIES)
    zone = one_of(None, one_of(*ZONES))
    blocking = one_of(*_blockings(family))
    annual = family == "GEV" and blocking.block == "year"

    # A week is too short to be sure of holding a separate event.
    has_events = family == "GEV" and blocking.block != "week"
    r = one_of(None, None, one_of(1, 2, 4), one_of(2, 4)) if has_events else None
    censoring = None
    if r is None:
        intervals = "intervals" if family == "GEV" else None
        censoring = one_of(None, None, "below", "above", "both", intervals)

    predictors = ["risk", "scale", "shape"]
    if family in ("GEV", "PointProcess"):
        predictors += ["location", "factor"]
    seasonal_term = None if annual else one_of("harmonic(time, 1)", "C(month)", None)
    offered = ("soi" if one_of(True, True, False) else None, one_of("time", None), seasonal_term)
    terms = {term: one_of(*predictors) for term in offered if term}

    labellings = _labellings(blocking, annual)
    # A path with several rows a year is drawn for annual blocks too, which must refuse it unless
    # one row covers each.
    path_labellings = dict.fromkeys([*labellings, "QS-DEC", "MS"])
    if annual and censoring == "intervals":
        # A sample that is made from bounds does not know which months its years cover.
        labellings = path_labellings = ["whole years"]
    first_year = generator.randint(1995, 2040)
    case = Case(
        family=family,
        tail=one_of("upper", "lower"),
        lam=one_of(None, -0.7, 0.0, None, 0.5, 2.2),
        lam_is_fixed=one_of(True, False),
        shape=one_of(0.15, -0.2, 0.0, 0.05),
        blocking=blocking,
        terms=terms,
        labelling=one_of(*labellings),
        gaps=one_of("seasonal", "outages", "scattered", "none"),
        gaps_are_nan=one_of(True, False),
        step=one_of(0.0, 0.5, 0.0, 1.0),
        members=one_of(1, 2, 1, 3),
        min_coverage=one_of(0.9, 0.5),
        run_in_days=one_of(0, 2) if r is None else one_of(1, 2),
        r=r,
        censoring=censoring,
        limits_differ=one_of(True, False),
        has_floor=one_of(False, False, True),
        has_history=False,
        threshold_labelling=None if family == "GEV" else one_of(None, one_of(*labellings)),
        zone=zone,
        zone_of_tables=zone and one_of(None, zone, "UTC"),
        definition=one_of("annual", "recurrence"),
        years=range(first_year, first_year + one_of(3, 1, 12)),
        month=one_of(*blocking.season) if seasonal_term else None,
        path_form=one_of("DataFrame", "Series", "list", "number"),
        path_labelling=one_of(*path_labellings),
        seed=generator.getrandbits(32),
    )
    # A refusal ends a case, so few are drawn.
    share_with_history = 0.6 if case.can_have_history else 0.06
    return replace(case, has_history=generator.random() < share_with_history)
