"""Model descriptions, which say what is to be fitted and nothing about how.

`Model` is the base of the classes that users call, such as `GEV`. It checks their arguments and
registers their families. `specification` turns a model into the form that fitting needs.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import ModelError, argument, check, option, printable_repr, worded
from bayes_extremes.data.samples import Sample
from bayes_extremes.models._family import PREDICTORS, Family, RoleNames
from bayes_extremes.models._named_priors import NAMED_PRIORS, NamedPrior
from bayes_extremes.models.formula import check_formula, names_in, offsets_in, parse
from bayes_extremes.models.priors import Prior, as_prior

DEFAULT_RANGE = (-1.0, 4.0)
"""The range of λ for ``box_cox=True``. It holds the reciprocal, the logarithm and the square."""
INVARIANT = "invariant"
PRIOR_SETS = ("weak", "vague", *NAMED_PRIORS)
"""The words that ``priors`` may be."""

# Every class of model that has been defined, with its family. The first of a family gives its name.
_FAMILIES: dict[type, Family] = {}


class _FrozenPriors(Mapping[str, Prior | str]):
    """A user's priors by parameter; unlike a dict, immutable and hashable."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._priors = {name: _checked_prior(name, prior) for name, prior in given.items()}

    def __getitem__(self, name: str) -> Prior | str:
        return self._priors[name]

    def __iter__(self) -> Any:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        texts = (
            f"{name!r}: {prior!r}" if isinstance(prior, str) else f"{name!r}: {prior}"
            for name, prior in self.items()
        )
        return "{" + ", ".join(texts) + "}"


def _checked_prior(name: str, given: Any) -> Prior | str:
    """Return a value in a dict of priors as a `Prior`, or as the name of one for the shape."""
    if not isinstance(given, str):
        return as_prior(name, given)
    if name != "shape" or given not in NAMED_PRIORS:
        raise ModelError(
            f"The prior for {name!r} must be a frozen SciPy distribution, not {given!r}. Only that "
            f"for 'shape' can be a name, which is one of {', '.join(map(repr, NAMED_PRIORS))}."
        )
    return given


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Model:
    """The base class of `GEV`, `GPD` and the other models, which are immutable.

    Parameters
    ----------
    box_cox : bool, "invariant", (low, high) or float, default False
        Anything but ``False`` or a number gives the four-parameter model, in which
        ``(X ** λ - 1) / λ`` follows the family. With ``"invariant"`` the priors are the same on
        every power scale, so that X and X² give one answer. With a range, λ is uniform on it, as
        in Wadsworth et al. (2009); ``True`` is ``(-1, 4)``. A number fixes λ.
    location, scale : str, optional
        A formula such as ``"time"`` or ``"time + soi"``; the scale is on a log link. ``time`` is
        in years, and other names are columns of the fit's ``covariates``. A GPD has no location.
        With `box_cox`, a change of location also stretches the tail; see `shift`. In any formula
        but the shape's, ``offset(x)`` adds x as it is, with no coefficient.
    shape : str or float, optional
        A formula, or a number that fixes the shape; 0 gives a Gumbel or exponential tail. With
        `box_cox` it is the shape of the transformed variable that is fixed.
    risk : str, optional
        A formula for the log relative risk: the rate of exceeding every high level is multiplied
        by its exponential. For a GPD, this is how the rate of peaks depends on covariates.
    factor : str, optional
        A formula for the log of a factor on the variable, and so on location and scale alike. It
        is the fit that attribution studies use for rain. Not for a GPD.
    shift : str, optional
        A formula for an amount that is added to the variable, so that every level moves by it
        whatever λ is. Without `box_cox` it is the same as `location`. Not for a GPD.
        ``shift="offset(msl)"`` fits the height above a mean sea level that is known.
    priors : {"weak", "vague", "rain", "flood", "heat"} or dict, default "weak"
        ``"weak"`` is scaled to the data, with the shape Normal(0, 0.5). ``"vague"`` is in effect
        flat in location, log scale and shape. ``"rain"``, ``"flood"`` and ``"heat"`` are the weak
        priors with what long records of that kind say of the upper tail, which makes design levels
        more accurate. A dict replaces weak priors by parameter name with frozen SciPy
        distributions or PyMC ``.dist()`` objects, in the units of the data; ``{"shape": "rain"}``
        combines a named prior with others. A name such as ``"level_500"`` is knowledge of the
        500-year level, which multiplies the prior.
    """

    box_cox: Any = False
    location: str | None = None
    scale: str | None = None
    shape: Any = None
    risk: str | None = None
    factor: str | None = None
    shift: str | None = None
    priors: Any = "weak"

    def __init_subclass__(cls, family: Family | None = None) -> None:
        inherited = (_FAMILIES[base] for base in cls.__mro__ if base in _FAMILIES)
        if (family := family or next(inherited, None)) is not None:
            _FAMILIES[cls] = family

    def __post_init__(self) -> None:
        object.__setattr__(self, "box_cox", _checked_box_cox(self.box_cox))
        self._check_formulas()
        self._check_fixed_shape()
        if specification(self).family.is_logarithmic:
            self._check_logarithmic()
        if isinstance(self.priors, Mapping):
            self._check_prior_names()
            object.__setattr__(self, "priors", _FrozenPriors(self.priors))
        elif not isinstance(self.priors, str) or self.priors not in PRIOR_SETS:
            raise ModelError(
                f"priors must be {', '.join(map(repr, PRIOR_SETS))} or a dict by parameter name, "
                f"not {self.priors!r}."
            )
        self._check_named_prior()

    def _check_fixed_shape(self) -> None:
        """Raise unless the shape is a formula or a number within its limits. Make that a float."""
        if self.shape is None or isinstance(self.shape, str):
            return
        family = specification(self).family
        name = family.roles.shape
        if not check.is_number(self.shape):
            raise ModelError(f"{name} must be a formula or a number, not {self.shape!r}.")
        low, high = family.parameter(name).limits or (-math.inf, math.inf)
        if not low < self.shape < high:
            raise ModelError(
                f"{name} must lie between {low:g} and {high:g}, beyond which the likelihood has no "
                f"bound; got {self.shape:g}."
            )
        object.__setattr__(self, "shape", float(self.shape))

    def _check_named_prior(self) -> None:
        """Raise if a named prior has no free shape to act on, or is for another family's."""
        spec = specification(self)
        if spec.named_prior is None:
            return
        opening = f"The {spec.named_prior.name!r} prior is for"
        if not spec.family.takes_named_priors:
            raise ModelError(
                f"{opening} the shape of a GEV, and says nothing of the {spec.family.roles.shape} "
                f"of {spec.family.description}. Use {option('priors', 'weak')}"
                f"{worded(', or a prior of your own', command='')}."
            )
        if spec.fixed_shape is not None:
            raise ModelError(
                f"{opening} the shape, which is fixed at {self.shape:g}. Leave one or the "
                "other out."
            )

    def _check_logarithmic(self) -> None:
        """Raise if an argument makes no sense for a family that describes the logarithm."""
        family = specification(self).family
        opening = f"{type(self).__name__} describes the logarithm of the variable"
        factor = worded("factor=", command="--factor-trend")
        location = worded(f"{family.roles.location}=", command="--trend")
        if self.box_cox is not False:
            raise ModelError(
                f"{opening}, which is Box-Cox with lambda fixed at 0. Leave {argument('box_cox')} "
                "out, or use it with the GEV."
            )
        if self.shift:
            raise ModelError(
                f"{opening}, so no amount can be added to the variable itself. Use {location} or "
                f"{factor} for the trend."
            )
        if offsets_in([self.location or "1"]):
            raise ModelError(
                f"{opening}, so a known effect is a factor on the variable. Move the offset to "
                f"{factor}, as the natural logarithm of that factor."
            )
        if in_both := names_in([self.location or "1"]) & names_in([self.factor or "1"]):
            raise ModelError(
                f"{opening}, so {location} and {factor} do the same, and both use "
                f"{min(in_both)!r}. Leave it out of one."
            )

    def _check_formulas(self) -> None:
        """Raise if a formula cannot be read, or does not suit the family."""
        family = specification(self).family
        for name in PREDICTORS:
            text = getattr(self, name)
            if isinstance(text, str):
                check_formula(text)
                if not parse(text):  # An intercept alone.
                    object.__setattr__(self, name, None)
            elif text is not None and name != "shape":
                raise ModelError(
                    f"{family.roles.of(name)} must be a formula such as 'time', not {text!r}."
                )
        if (self.location or self.factor or self.shift) and not family.has_location:
            raise ModelError(
                f"The {type(self).__name__} has no location for location=, factor= or shift= to "
                "act on. Use risk= for a trend in its rate, or PointProcess."
            )
        if isinstance(self.shape, str) and offsets_in([self.shape]):
            name = family.roles.shape
            raise ModelError(f"The {name} takes no offset. Fit the effect, or fix the {name}.")
        if self.box_cox is not False and offsets_in([self.location or "1"]):
            raise ModelError(
                "In the four-parameter model a change of location also stretches the tail, so a "
                "known amount does not belong there. Move the offset to "
                f"{worded('shift=', command='--shift-trend')}."
            )
        in_both = names_in([self.shift or "1"]) & names_in([self.location or "1"])
        if in_both and self.box_cox is False and not self.factor:
            raise ModelError(
                "Without box_cox, shift= and location= do the same, and both use "
                f"{min(in_both)!r}. Leave it out of one."
            )

    @property
    def covariate_names(self) -> set[str]:
        """The covariates that the formulas use, ``time`` included."""
        return names_in(specification(self).formulas.values())

    def _check_prior_names(self) -> None:
        """Raise if there is a prior for something that the model does not have."""
        spec = specification(self)
        for name in self.priors:
            # Coefficients' names may depend on the data, and are checked with it.
            is_coefficient = (
                str(name).partition("_")[0] in spec.coefficient_prefixes and "_" in name
            )
            if (
                name not in spec.parameters
                and not is_coefficient
                and not period_of_level_prior(name)
            ):
                raise ModelError(
                    f"There is a prior for {name!r}, but this model's parameters are "
                    f"{', '.join(spec.parameters)}. For a return level, write 'level_100'."
                )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and _identity(self) == _identity(other)

    def __hash__(self) -> int:
        return hash(_identity(self))

    __str__ = printable_repr

    def __repr__(self) -> str:
        roles = _FAMILIES[type(self)].roles if type(self) in _FAMILIES else RoleNames()
        given = [
            f"{roles.of(name)}={value!r}"
            for name, value in vars(self).items()
            if value is not None and value is not False and value != "weak"
        ]
        return f"{type(self).__name__}({', '.join(given)})"


def period_of_level_prior(name: Any) -> float | None:
    """Return the period if this name is that of a prior for a level, such as ``level_500``."""
    match = re.fullmatch(r"level_(\d+(?:\.\d+)?)", str(name))
    return float(match[1]) if match and float(match[1]) > 1 else None


def _identity(model: Model) -> tuple[Any, ...]:
    """Return the values by which two models are compared."""
    # box_cox=0, the logarithm, is not box_cox=False.
    return (type(model), model.box_cox is False, *vars(model).values())


def _checked_box_cox(given: Any) -> bool | str | float | tuple[float, float]:
    """Return the ``box_cox`` argument as False, "invariant", a fixed λ or a range of λ."""
    if isinstance(given, str) and given == INVARIANT:
        return INVARIANT
    if isinstance(given, bool | np.bool_):
        return DEFAULT_RANGE if given else False
    if check.is_number(given):
        return float(given)
    is_pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if is_pair and all(map(check.is_number, given)) and given[0] < given[1]:
        return float(given[0]), float(given[1])
    raise ModelError(
        "box_cox must be True, False, 'invariant', a range (low, high) with low < high, or one "
        f"number to fix lambda; got {given!r}."
    )


class Specification(NamedTuple):
    """A model's arguments in the form that fitting needs."""

    family: Family
    formulas: dict[str, str]
    """The text of each formula, by predictor."""
    lam_range: tuple[float, float] | None
    """The range of a free λ. An invariant model's is infinite until `bind` has seen the sample."""
    fixed_lam: float | None
    fixed_shape: float | None
    given_priors: Mapping[str, Prior]
    """The user's own distributions."""
    named_prior: NamedPrior | None
    vague: bool
    invariant: bool

    @property
    def transforms(self) -> bool:
        """Whether the model has a Box-Cox transformation, with a free or a fixed λ."""
        return self.lam_range is not None or self.fixed_lam is not None

    @property
    def is_positive(self) -> bool:
        """Whether the model describes a power or the logarithm of the variable, less any shift."""
        return self.transforms or self.family.is_logarithmic

    @property
    def coefficient_prefixes(self) -> tuple[str, ...]:
        """The words with which the names of the formulas' coefficients start."""
        return tuple(map(self.family.roles.of, self.formulas))

    @property
    def offsets(self) -> dict[str, str]:
        """The formulas that have an offset, by predictor."""
        return {name: text for name, text in self.formulas.items() if offsets_in([text])}

    @property
    def lam_ends(self) -> tuple[float, float]:
        """The least and the largest λ of the model; both are 1 without a transformation."""
        lam = 1.0 if self.fixed_lam is None else self.fixed_lam
        return self.lam_range or (lam, lam)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the free parameters, without the formulas' coefficients."""
        names = self.family.names
        if self.fixed_shape is not None:
            names = tuple(name for name in names if name != self.family.roles.shape)
        return (*names, "lam") if self.lam_range else names


def specification(model: Model) -> Specification:
    """Return the model's arguments in the form that fitting needs."""
    if type(model) not in _FAMILIES:
        raise ModelError(
            f"The first argument must be a model: {list_models()}, brackets included. Got "
            f"{getattr(model, '__name__', type(model).__name__)}."
        )
    texts = {name: getattr(model, name) for name in PREDICTORS}
    invariant = model.box_cox == INVARIANT
    lam_range = model.box_cox if isinstance(model.box_cox, tuple) else None
    priors = {"shape": model.priors} if isinstance(model.priors, str) else model.priors
    name = priors.get("shape")
    return Specification(
        family=_FAMILIES[type(model)],
        formulas={name: text for name, text in texts.items() if isinstance(text, str)},
        lam_range=(-math.inf, math.inf) if invariant else lam_range,
        fixed_lam=model.box_cox if isinstance(model.box_cox, float) else None,
        fixed_shape=model.shape if isinstance(model.shape, float) else None,
        given_priors={key: prior for key, prior in priors.items() if not isinstance(prior, str)},
        named_prior=NAMED_PRIORS.get(name) if isinstance(name, str) else None,
        vague=model.priors == "vague",
        invariant=invariant,
    )


def model_classes() -> dict[Family, type[Model]]:
    """Return the model class of each family. Its name stands for the family in a saved fit."""
    classes: dict[Family, Any] = {}
    for model_class, family in _FAMILIES.items():
        classes.setdefault(family, model_class)
    return classes


def models_by_command_name() -> dict[str, type[Model]]:
    """Return the model class of each family, by the name that chooses it on the command line."""
    classes = {}
    for family, model_class in model_classes().items():
        hyphenated = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", model_class.__name__).lower()
        classes[family.command_name or hyphenated] = model_class
    return classes


def describe_family(model: Model) -> str:
    """Return a phrase for the model's family, such as "a generalised logistic distribution"."""
    family = specification(model).family
    return family.description or f"the {model_classes()[family].__name__} model"


def coefficient_prefixes() -> set[str]:
    """Return every word with which a coefficient's name can start, in any family."""
    return {family.roles.of(name) for family in model_classes() for name in PREDICTORS}


def list_models(sample: Sample | None = None) -> str:
    """List the models, or those that take this sample, as a user would write them."""
    *others, last = (
        f"{model_class.__name__}()"
        for family, model_class in model_classes().items()
        if sample is None or isinstance(sample, family.takes)
    )
    return f"{', '.join(others)} or {last}" if others else last
