"""What the text of one cell looks like."""

import re
import unicodedata

ABSENT = frozenset(
    {"", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "#n/a", "missing", "n.a."}
    | {"-", "--", "---", "–", "—", ".", "..", "?"}
)
_MONTH_NAMES = (
    "january januar janvier enero januari ene",
    "february februar fevrier febrero februari",
    "march marz mars marzo maart mrt mrz",
    "april avril abril",
    "may mai mayo mei",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto augustus",
    "september septembre septiembre sept",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
NUMBER = re.compile(r"[-+]?(\d+([ '’\xa0\u202f.,]\d{3})*([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?")
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+][\d:]+)?", re.I)
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d{8}(?=[T ]\d\d)|\d{10}:\d\d"
    r"|(\d{1,4}\.?[-/ ]?)?(?P<month>[^\W\d_]{3,10})\.?[-/ ]?(\d\d?,?[-/ ])?\d{1,4})"
    r"((T|,? +|[-_](?=\d\d(:|$)))\d\d?(\d{2,4}|:\d\d(:\d\d(\.\d+)?)?|(?<=[-T]\d\d))"
    r" ?([ap]m)? ?([a-z]{1,4})?([-+][\d:]+)?)?",
    re.I,
)
_SYMBOLS = "*#$†‡?"
# k and M may be thousands and millions, and m a unit among others.
_MARKED = re.compile(rf"(.*\d) ?([{_SYMBOLS}!]{{1,2}}|[A-JLN-Za-jln-z])")
_WITH_UNITS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]")


def plain(name: str) -> str:
    """A name without case, accents or padding."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def without_units(name: str) -> tuple[str, str | None]:
    match = _WITH_UNITS.fullmatch(name) if len(name) < 200 else None
    return (match[1], match[2].strip()) if match else (name, None)


def is_number(cell: str) -> bool:
    return len(cell) < 60 and NUMBER.fullmatch(cell) is not None


def without_mark(cell: str) -> tuple[str, str]:
    """A number and the flag after it, as in ``8.0*`` or ``0.04E``; or the cell and no flag."""
    match = _MARKED.fullmatch(cell) if len(cell) < 60 else None
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def is_date(cell: str) -> bool:
    match = _DATE.fullmatch(cell) if len(cell) < 60 else None
    return match is not None and (not match["month"] or plain(match["month"]) in MONTHS)


def is_value(cell: str) -> bool:
    cell = cell.strip()
    # With a letter after it a number may be a heading, such as 24h.
    number = cell.rstrip(_SYMBOLS)
    return is_number(number) or is_date(cell) or CLOCK.fullmatch(cell) is not None


def is_absent(cell: str) -> bool:
    return cell.strip().lower() in ABSENT
