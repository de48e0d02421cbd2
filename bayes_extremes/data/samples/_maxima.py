"""Block maxima."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, check
from bayes_extremes.data.samples._sample import Sample
from bayes_extremes.data.time import in_years


class Maxima(Sample):
    """Block maxima, or block minima, taken as given.

    Parameters
    ----------
    values : array_like
        One value a block. NaN is left out, with a warning. A Series or DataArray brings its
        name, its ``attrs["units"]``, and its index if that holds dates or years.
    time : array_like, optional
        The year or date of each value.
    blocks_per_year : float, default 1
        12 for monthly maxima, 13 for the weekly maxima of a winter.
    tail : {"upper", "lower"}
        With ``"lower"`` the values are minima, in their own units and sign.
    name, units, source : str, optional
        For labels and tables.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Maxima([3.1, 4.2, 3.6], time=[2001, 2002, 2003], name="Level", units="m")
    <Maxima: 3 annual maxima of Level (m), 2001-2003>
    """

    blocks_per_year: float
    when: pd.Index | None = None
    """From `block_maxima`: the time at which each maximum came."""

    def __init__(
        self,
        values: ArrayLike,
        *,
        time: ArrayLike | None = None,
        blocks_per_year: float = 1,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
        source: str | None = None,
    ) -> None:
        super().__init__(values, time, tail, name, units, source)
        self._set(blocks_per_year=check.positive("blocks_per_year", blocks_per_year))
        if self.time is not None:
            self._check_one_a_block(in_years(self.time))

    @property
    def dropped(self) -> pd.Series:
        """The blocks that `block_maxima` left out: the reason, by the block's label."""
        if "dropped" not in vars(self):
            return pd.Series([], name="reason", dtype=object)
        return vars(self)["dropped"].copy()

    def _check_one_a_block(self, years: np.ndarray) -> None:
        # Blocks need not follow the calendar, so a span can touch one more at either end.
        span = float(np.ptp(years))
        if len(self) > (span + 1) * self.blocks_per_year + 1:
            raise DataError(
                f"{len(self)} values within {span:.3g} years cannot be maxima of "
                f"{self.blocks_per_year:g} block(s) a year. If this is the whole record, take its "
                "maxima with block_maxima(series); if they are maxima of shorter blocks, set "
                "blocks_per_year."
            )

    @property
    def description(self) -> str:
        """What the sample is, in a line."""
        kind = "maxima" if self.tail == "upper" else "minima"
        what = f"annual {kind}"
        if self.blocks_per_year != 1:
            what = f"{kind} ({self.blocks_per_year:.4g} a year)"
        named = f" of {self.label}" if self.name or self.units else ""
        return f"{len(self)} {what}{named}{self._span()}"
