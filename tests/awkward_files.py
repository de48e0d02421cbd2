"""Small files in layouts that publishers use, each with the record that was written into it."""

import calendar
import io
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

_rng = np.random.default_rng(23)
DAILY = pd.Series(_rng.gamma(2, 4, 365).round(1) + 0.1, pd.date_range("2003", periods=365)).round(1)
MONTH, HALF_YEAR = DAILY[:31], DAILY[:181]
MONTHLY = pd.Series(DAILY[:36].to_numpy(), pd.date_range("2003", periods=36, freq="MS"))
HOURLY = pd.Series(DAILY[:24].to_numpy(), pd.date_range("2003-05-01", periods=24, freq="h"))
ANNUAL = pd.Series(DAILY[:20].to_numpy(), range(1980, 2000))
FLOODS = pd.Series(DAILY[:10].to_numpy(), [pd.Timestamp(1990 + i, 5, 1 + i) for i in range(10)])
AROUND_1969 = pd.Series(DAILY[:60].to_numpy(), pd.date_range("1968-12-01", periods=60))
IN_1900 = pd.Series(MONTH.to_numpy(), pd.date_range("1900-02-15", periods=31))
GAPS = MONTH.index.day % 9 == 4
MONTH_NAMES = calendar.month_abbr[1:]


class Awkward(NamedTuple):
    """A file, a first try at it, and words of the error or warning that this try must give."""

    content: str | bytes
    first_try: dict
    said: str
    options: dict
    """Options that read the file, besides those of the first try."""
    record: pd.Series


def rows(record, template):
    return "".join(template.format(t=t, x=x, i=i) + "\n" for i, (t, x) in enumerate(record.items()))


def by_month(record, line, filler=""):
    """A line for each month, given its first day and the cells of 31 days."""
    months = record.resample("MS")
    return "".join(line(t, [*map(str, x), *[filler] * (31 - len(x))]) + "\n" for t, x in months)


def stations(template):
    """Four stations' floods, on other days, under two columns that tell them apart together."""
    return "".join(
        rows(FLOODS.shift(k, "D") + k, template.replace("KEYS", f"{2 + k // 2};{1 + k % 2}"))
        for k in (1, 2, 0, 3)
    )


def workbook(cells):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in cells:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


DAYS = [f"{day:02}" for day in range(1, 32)]
SHEET = DAILY.groupby([DAILY.index.day, DAILY.index.month]).sum().unstack()
SHEET = SHEET.set_axis(MONTH_NAMES, axis=1).rename_axis("Day")
BY_YEAR = pd.DataFrame(MONTHLY.to_numpy().reshape(3, 12), columns=MONTH_NAMES)

AWKWARD = {
    "a code of 8888": Awkward(
        "TANGGAL,RR\n" + rows(MONTH.mask(GAPS, 8888), '{t:%d-%m-%Y},"{x}"').replace(".", ","),
        {},
        "missing=[8888]",
        {"missing": [8888]},
        MONTH[~GAPS],
    ),
    "a code that fills the days that months lack": Awkward(
        "Daily rain (mm).\n"
        + by_month(
            DAILY.mask(DAILY.index.month > 6, -99.99),
            lambda t, x: f" {t.year} {t.month} " + " ".join(x),
            "-99.99",
        ),
        {"layout": "days"},
        "Took 184 values of -99.99",
        {},
        HALF_YEAR,
    ),
    "a value, a comma and a flag": Awkward(
        '"STATION","DATE","TMP"\n' + rows(HOURLY * 10, '"012345","{t:%FT%T}","{x:+05.0f},1"'),
        {},
        "may be a value and a flag",
        {"decimal": "."},
        (HOURLY * 10).round(),
    ),
    "stations without a header": Awkward(
        "".join(
            rows(MONTH[:6] + k, f'" 15{k}010","{name}","{{t:%Y}}","03","{{t:%d}}",{{x:.1f}},"01"')
            for k, name in enumerate(["ASH", "BIRCH", "CEDAR"])
        ),
        {"column": "5"},
        "select={'0': '150010'}",
        {"select": {1: "ASH"}, "time": [2, 6, 4]},
        MONTH[:6],
    ),
    "parameters between the header and the values": Awkward(
        workbook([[None, "Upper"], ["a", 80], ["b", 0.5], [], *enumerate(ANNUAL, 1)]),
        {"column": "Upper"},
        "Left out 2 lines",
        {},
        ANNUAL.reset_index(drop=True),
    ),
    "a clock without a colon": Awkward(
        rows(HOURLY, "{t:%Y%m%d};{t:%H%M};1/0;{x}:"), {}, "marked ':'", {}, HOURLY
    ),
    "years with fractions": Awkward(
        "".join(f"  {2003 + k / 2:.4f};  {x}; 0;000\n" for k, x in enumerate(DAILY[:2])),
        {"column": "1"},
        "",
        {},
        pd.Series(DAILY[:2].to_numpy(), pd.to_datetime(["2003-01-01 00:00", "2003-07-02 12:00"])),
    ),
    "three rows of headings": Awkward(
        (
            "時刻：2020/01/01 10:00:00\n\n,北町,北町\n年月日,降水量(mm),降水量(mm)\n,,品質情報\n"
            + rows(MONTH, "{t:%Y/%m/%d},{x},8")
        ).encode("cp932"),
        {"encoding": "cp932", "column": "降水量"},
        "",
        {},
        MONTH,
    ),
    "a preamble with numbers, and numbered rows": Awkward(
        "Port:   P1\nLatitude:   55.1\nLongitude:   -1.5\nDatum note: above the local datum\n"
        " Cycle  Date  Time  Level  Residual\n Number yyyy mm dd hh mi ssf f f\n"
        + rows(HOURLY, "  {i}) {t:%Y/%m/%d %T}  {x}  0.{i}"),
        {},
        "'Level', 'Residual'",
        {"column": "level"},
        HOURLY,
    ),
    "the flag M": Awkward(
        "date,time,level\n" + rows(HOURLY, "{t:%F,%H:%M},{x}") + "2003-05-02,00:00,1.650M\n",
        {},
        "flagged='drop'",
        {"flagged": "drop"},
        HOURLY,
    ),
    "days after a date": Awkward(
        f"Month,{','.join(DAYS)}\n" + by_month(HALF_YEAR, lambda t, x: f"{t:%F},{','.join(x)}"),
        {},
        "layout='days'",
        {"layout": "days"},
        HALF_YEAR,
    ),
    "days with a prefix, and their status": Awkward(
        f"Code;Data;Max;{';'.join(f'Rain{d}{end}' for end in ('', 'Status') for d in DAYS)}\n"
        + by_month(HALF_YEAR, lambda t, x: f"0099;{t:%F};9;{';'.join(x)}" + ";1" * 31),
        {},
        "layout='days'",
        {"layout": "days"},
        HALF_YEAR,
    ),
    "months in the order of the alphabet": Awkward(
        BY_YEAR[sorted(MONTH_NAMES)].assign(Year=[2003, 2004, 2005]).to_csv(index=False),
        {},
        "layout='months'",
        {"layout": "months"},
        MONTHLY,
    ),
    "one year's sheet": Awkward(
        "Rain (mm)\nYear,2003\n\n" + SHEET.to_csv(), {"layout": "months"}, "year=2003", {}, DAILY
    ),
    "one year's sheet, turned, with no year": Awkward(
        SHEET.T.rename_axis("Month").to_csv(), {"layout": "days"}, "year=", {"year": 2003}, DAILY
    ),
    "lines that start with keywords": Awkward(
        "STATION Mill\nBEGYEAR 1970\nTHRESHOLD 1970 1979 18 1.d99\n" + rows(ANNUAL, "Q {t} {x}"),
        {},
        "skip=3",
        {},
        ANNUAL,
    ),
    "years of two digits": Awkward(
        "date,rain\n" + rows(AROUND_1969, "{t:%d-%b-%y},{x}"),
        {"date_format": "%d-%b-%y"},
        "1968 to 1969",
        {},
        AROUND_1969,
    ),
    "a code that the header declares": Awkward(
        "#SANR1|*|SNAMEMill|*|\n#RINVAL-777.0|*|RID-1|*|\n"
        + rows(MONTH.mask(GAPS, -777), "{t:%Y%m%d%H%M} {x}"),
        {},
        "",
        {},
        MONTH[~GAPS],
    ),
    "day, month and year without a header": Awkward(
        rows(DAILY.mask(DAILY.index.month > 6, -100), "9001\t{t.day}\t{t.month}\t{t.year}\t{x}"),
        {"column": "4"},
        "time=['3', '2', '1']",
        {"time": [3, 2, 1], "missing": -100},
        HALF_YEAR,
    ),
    "a station in two columns": Awkward(
        "basin;main;when;flow\n" + stations("KEYS;{t:%F};{x:.1f}"),
        {"column": "flow"},
        "select={'basin': '2', 'main': '2'}",
        {"select": {"basin": 2, "main": 1}},
        FLOODS,
    ),
    "keys and values above the rows": Awkward(
        "station,id,99999\ndataType,period,Day\ndata,first,2003-01-01\ndata,last,2003-01-31\n"
        + rows(MONTH, "{t:%F},{x}")
        + "2003-02-01,,M\n",
        {},
        "skip=4",
        {},
        MONTH,
    ),
    "a name too many": Awkward(
        "Nr.:;101\n\nDatum;Mittel;Maximum;Abfluss;Status\n" + rows(MONTH, "{t:%F};1.{i};{x};gut"),
        {"column": "Maximum"},
        "header=2",
        {"header": 2},
        MONTH,
    ),
    "an empty day that the calendar lacks, and traces": Awkward(
        "年/Year,月/Month,日/Day,Value\n1900,2,14,Trace\n1900,2,29,***\n"
        + rows(IN_1900, "{t.year},{t.month},{t.day},{x}"),
        {"missing": "***"},
        "1 of 'Trace' as 0",
        {},
        pd.concat([pd.Series(0.0, [pd.Timestamp("1900-02-14")]), IN_1900]),
    ),
    "a row without a date or a value": Awkward(
        "basin;main;flow;when\n2;1;NA;NA\n" + stations("KEYS;{x:.1f};{t:%d.%m.%Y}"),
        {"column": "flow", "dayfirst": True, "select": {"basin": 2, "main": 1}},
        "",
        {},
        FLOODS,
    ),
    "a blank field of fixed width": Awkward(
        "year   flow  stage\n1979          3.25\n" + rows(ANNUAL, "{t}{x:7.1f}{i:7.2f}"),
        {"column": "flow"},
        "widths=[4, 7, 7]",
        {"widths": [4, 7, 7]},
        ANNUAL,
    ),
    "a second table": Awkward(
        "year,flow\n" + rows(ANNUAL, "{t},{x}") + "\nyear,stage\n1980,1\n1981,2\n",
        {},
        "skip='23-'",
        {"skip": "23-"},
        ANNUAL,
    ),
    "a spreadsheet's count of days": Awkward(
        "date,flow\n" + "".join(f"{37622 + k},{x}\n" for k, x in enumerate(MONTH)),
        {},
        "date_format='days since 1899-12-30'",
        {"date_format": "days since 1899-12-30"},
        MONTH,
    ),
    "a note among the rows": Awkward(
        "date flow\n" + rows(MONTH, "{t:%F} {x}").replace("2003-01-09", "weir rebuilt\n2003-01-09"),
        {},
        "'weir rebuilt'",
        {},
        MONTH,
    ),
}
