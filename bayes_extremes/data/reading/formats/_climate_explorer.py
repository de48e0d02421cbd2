"""Series from the KNMI Climate Explorer, which name their variable in a comment."""

import re
from dataclasses import replace

import pandas as pd

from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import Table, ordinary

_VARIABLE = re.compile(r"^# *([A-Za-z]\w*) +\[([^\]]*)\]", re.M)
_TIME_BY_WIDTH = {2: ["time"], 3: ["year", "month"], 4: ["year", "month", "day"]}


def read(table: Table, options: Options) -> pd.Series | None:
    stated = _VARIABLE.search(table.preamble)
    if table.has_header or not stated or not re.search("climexp|::", table.preamble):
        return None
    name, units, width = stated[1], stated[2].strip(), len(table.names)
    options = replace(options, missing=(*(options.missing or ()), -999.9))
    if width == 13 and options.column in (None, name):
        options = replace(options, layout="months", column=None)
    elif width in _TIME_BY_WIDTH and options.column not in table.names:
        table = replace(table, names=[*_TIME_BY_WIDTH[width], name], has_header=True)
    record = ordinary(table, options).rename(name)
    record.attrs = {"source": "KNMI Climate Explorer"} | ({"units": units} if units else {})
    return record
