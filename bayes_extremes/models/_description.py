"""Model descriptions: what is to be fitted, with nothing about how."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayes_extremes._arguments import is_number
from bayes_extremes._errors import ModelError
from bayes_extremes.models import _families, _formula
from bayes_extremes.models._priors import Prior, as_prior

DEFAULT_RANGE = (-1.0, 4.0)
_PREDICTORS = ("location", "scale", "shape", "risk")


class _Priors(Mapping[str, Prior]):
    """A user's priors by name; unlike a dict, immutable and hashable."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._priors = {name: as_prior(name, prior) for name, prior in given.items()}

    def __getitem__(self, name: str) -> Prior:
        return self._priors[name]

    def __iter__(self) -> Any:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {prior}" for name, prior in self.items()) + "}"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Model:
    """What `GEV`, `PointProcess` and `GPD` share. Immutable.

    Parameters
    ----------
    box_cox : bool, (low, high) or float, default False
        ``True`` or a range gives the four-parameter model, in which ``(X ** λ - 1) / λ`` follows
        the family and λ is uniform on the range. ``True`` is ``(-1, 4)``. A number fixes λ.
    location, scale : str, optional
        A formula such as ``"time"`` or ``"time + soi"``; the scale is on a log link. ``time`` is
        in years, and other names are columns of the fit's ``covariates``. A GPD has no location.
    shape : str or float, optional
        A formula, or a number that fixes the shape; 0 gives a Gumbel or exponential tail. With
        `box_cox` it is the shape of the transformed variable that is fixed.
    risk : str, optional
        A formula for the log relative risk: the rate of exceeding every high level is multiplied
        by its exponential. For a GPD, this is how the rate of peaks depends on covariates.
    priors : {"weak", "vague"} or dict, default "weak"
        ``"weak"`` is scaled to the data, with the shape Normal(0, 0.5). ``"vague"`` is in effect
        flat in location, log scale and shape. A dict replaces weak priors by parameter name with
        frozen SciPy distributions or PyMC ``.dist()`` objects, in the units of the data.
    """

    box_cox: Any = False
    location: str | None = None
    scale: str | None = None
    shape: Any = None
    risk: str | None = None
    priors: Any = "weak"

    _family: ClassVar[_families.Family]

    def __post_init__(self) -> None:
        object.__setattr__(self, "box_cox", _box_cox(self.box_cox))
        self._check_formulas()
        if self.shape is not None and not isinstance(self.shape, str):
            if not is_number(self.shape):
                raise ModelError(f"shape must be a formula or a number, not {self.shape!r}.")
            object.__setattr__(self, "shape", float(self.shape))
        if isinstance(self.priors, Mapping):
            self._check_prior_names()
            object.__setattr__(self, "priors", _Priors(self.priors))
        elif not isinstance(self.priors, str) or self.priors not in ("weak", "vague"):
            raise ModelError(
                f"priors must be 'weak', 'vague' or a dict by parameter name, not {self.priors!r}."
            )

    def _check_formulas(self) -> None:
        for name in _PREDICTORS:
            text = getattr(self, name)
            if isinstance(text, str):
                if not _formula.parse(text):  # An intercept alone.
                    object.__setattr__(self, name, None)
            elif text is not None and name != "shape":
                raise ModelError(f"{name} must be a formula such as 'time', not {text!r}.")
        if self.location is not None and not self._family.has_location:
            raise ModelError(
                "A GPD has no location. Use risk= for a trend in its rate, or PointProcess."
            )

    @property
    def _formulas(self) -> dict[str, str]:
        texts = {name: getattr(self, name) for name in _PREDICTORS}
        return {name: text for name, text in texts.items() if isinstance(text, str)}

    def _names_in(self, predictors: Iterable[str]) -> set[str]:
        return {name for each in predictors for name in _formula.names_in(self._formulas[each])}

    @property
    def _covariate_names(self) -> set[str]:
        return self._names_in(self._formulas)

    def _check_prior_names(self) -> None:
        for name in self.priors:
            # Coefficients' names may depend on the data, and are checked with it.
            coefficient = str(name).partition("_")[0] in self._formulas and "_" in name
            if name not in self._parameters and not coefficient:
                raise ModelError(
                    f"There is a prior for {name!r}, but this model's parameters are "
                    f"{', '.join(self._parameters)}."
                )

    @property
    def _lam_range(self) -> tuple[float, float] | None:
        return self.box_cox if isinstance(self.box_cox, tuple) else None

    @property
    def _fixed_lam(self) -> float | None:
        return self.box_cox if isinstance(self.box_cox, float) else None

    @property
    def _transforms(self) -> bool:
        return self.box_cox is not False

    @property
    def _fixed_shape(self) -> float | None:
        return self.shape if isinstance(self.shape, float) else None

    @property
    def _parameters(self) -> tuple[str, ...]:
        """The names of the free parameters."""
        fixed = () if self._fixed_shape is None else ("shape",)
        names = tuple(name for name in self._family.parameters if name not in fixed)
        return (*names, "lam") if self._lam_range else names

    def _key(self) -> tuple[Any, ...]:
        # box_cox=0, the logarithm, is not box_cox=False.
        return (type(self), self._transforms, *vars(self).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        given = [
            f"{name}={value!r}"
            for name, value in vars(self).items()
            if value is not None and value is not False and value != "weak"
        ]
        return f"{type(self).__name__}({', '.join(given)})"


def _box_cox(given: Any) -> bool | float | tuple[float, float]:
    if isinstance(given, bool | np.bool_):
        return DEFAULT_RANGE if given else False
    if is_number(given):
        return float(given)
    is_pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if is_pair and all(map(is_number, given)) and given[0] < given[1]:
        return float(given[0]), float(given[1])
    raise ModelError(
        "box_cox must be True, False, a range (low, high) with low < high, or one number to fix "
        f"λ; got {given!r}."
    )


class GEV(Model):
    """The generalised extreme value distribution, for `Maxima`.

    The parameters ``location``, ``scale`` and ``shape`` are those of one block's maximum. A
    positive shape is a heavy tail. The arguments are described under `Model`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.GEV(box_cox=True)
    GEV(box_cox=(-1.0, 4.0))
    """

    _family = _families.GEV


class PointProcess(Model):
    """The Poisson point process, for `Peaks`.

    The parameters ``location``, ``scale`` and ``shape`` are those of the annual maximum's GEV. The
    arguments are described under `Model`.
    """

    _family = _families.POINT_PROCESS


class GPD(Model):
    """The generalised Pareto distribution with a Poisson number of peaks, for `Peaks`.

    The parameters are ``scale`` and ``shape`` of the excesses and the ``rate`` of peaks a year. The
    arguments are described under `Model`.
    """

    _family = _families.GPD
