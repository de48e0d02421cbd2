"""Units that a publisher states in words."""

import re


def scaled_units(units: str) -> tuple[str, float]:
    """Units and divisor from words such as "0.1 mm"."""
    match = re.fullmatch(r"(0\.0*1|1) ?(\D.*)", units)
    step, units = match.groups() if match else ("1", units)
    return re.sub(r"^(degrees Celsius|\W*C)$", "°C", units.strip()), round(1 / float(step))
