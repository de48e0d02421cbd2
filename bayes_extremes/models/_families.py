"""What differs between the GEV, the point process and the GPD."""

from dataclasses import dataclass

from bayes_extremes.data._samples import Maxima, Peaks


@dataclass(frozen=True)
class Family:
    """All three describe the rate ``exp(log_rate - t(x))`` of events beyond x."""

    name: str
    takes: type
    block_maxima: bool
    """Whether a value also says that nothing exceeded it. If not, the threshold does so."""
    has_location: bool
    """If not, the location is the threshold and the rate of peaks is a parameter."""

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("location", "scale", "shape") if self.has_location else ("scale", "shape", "rate")


GEV = Family("GEV", Maxima, block_maxima=True, has_location=True)
POINT_PROCESS = Family("PointProcess", Peaks, block_maxima=False, has_location=True)
GPD = Family("GPD", Peaks, block_maxima=False, has_location=False)
