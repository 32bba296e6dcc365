"""The words and the habits of those who write times. This is the vocabulary of `times`."""

import re
import unicodedata
from functools import lru_cache

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Any unambiguous start serves.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai maj mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag "
    "samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves "
    "viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato domenica segunda terca quarta "
    "quinta sexta feira maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
# These two are spelt as `simplified` leaves them: without accents, and with Korean syllables taken apart.
_FILLERS = unicodedata.normalize(
    "NFKD", "at of t st nd rd th de um uhr kl klo h a as er г 年 月 日 년 월 일"
).split()
HALVES = {
    word: half
    for half, words in (("am", "am 上午 午前 오전"), ("pm", "pm 下午 午後 오후"))
    for word in unicodedata.normalize("NFKD", words).split()
}
ZONE_HOURS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **{"west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "msk": 3},
    **{"sast": 2, "sgt": 8, "hkt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "edt": -4, "est": -5, "cdt": -5},
    **{"mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10},
}
_SHARED_NAMES = ("cst", "ist", "ast")  # each stands for several zones, so it is read as no zone
REGIONS = {
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver",
    "pt": "America/Los_Angeles",
}
_REGION_IN_WORDS = re.compile(
    r"(?<!\()\b(eastern|central|mountain|pacific) (standard |daylight )?time( \(us.*)?$"
)

_BEFORE_CLOCK, _AFTER_CLOCK = r"\d(?:[Tt]|,? +(?:klo?\.? |at |um )?)", r"$|[^\d.]"
CLOCK_SPELLINGS = {  # other ways to write 18:37:05, each with its rewriting
    r"(\d[Tt _])(\d\d)(\d\d)(\d\d)(\D|$)": r"\1\2:\3:\4\5",
    r"(\d[Tt])(\d\d)(\d\d)(\D|$)": r"\1\2:\3\4",
    r"(?i)(\s\d\d?)(\s*[ap]\.?m\b)": r"\1:00\2",
    r"(\d[-/.]\d+[-/.]\d+ )(\d\d?)(\d\d)$": r"\1\2:\3",
    r"(\d{4}-\d\d-\d\d[ T_]\d\d)-(\d\d)-(\d\d)$": r"\1:\2:\3",
    r"(\d\d?)[時时](\d\d)分(\d\d)秒": r" \1:\2:\3",
    r"(\d\d?)[時时](\d\d)分": r" \1:\2",
    r"(\d{4}-\d\d-\d\d)-(\d\d\.)": r"\1 \2",
    rf"({_BEFORE_CLOCK}\d\d?)\.(\d\d)\.(\d\d([.,]\d+)?({_AFTER_CLOCK}))": r"\1:\2:\3",
    rf"({_BEFORE_CLOCK}\d\d?)\.(\d\d({_AFTER_CLOCK}))": r"\1:\2",
}

# What databases, spreadsheets and programming languages write for no time.
PLACEHOLDER_DATES = (
    *("0001-01-01", "1000-01-01", "1601-01-01", "1753-01-01", "1899-12-30", "1900-01-01", "1904-01-01"),
    *("1970-01-01", "2099-12-31", "2100-01-01", "2999-12-31", "4712-12-31", "9999-01-01", "9999-12-31"),
    *("1677-09-21", "1858-11-17", "1901-12-13", "2038-01-19", "2079-06-06", "2106-02-07", "2262-04-11"),
)
# Beside 0, and any below it. The last is 9999-12-31 as a spreadsheet counts.
PLACEHOLDER_NUMBERS = (
    9999_12_31,
    31_12_9999,
    12_31_9999,
    9999_9999,
    99999_99999,
    2**31 - 1,
    2**32 - 1,
    2_958_465,
)

# Dates that look like numbers, and are out of order as such: what every cell matches, and what some must.
DATES_CUT_SHORT = (
    (r"(0[1-9]|[12]\d|3[01])(0[1-9]|1[0-2])", r"0.*", "a day and a month"),
    (r"(0?[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])\.?", r".*\.(?!10).*", "a day and a month"),
    (r"(19|20)\d\d[.,]([1-9]|1[0-2])", r".*[.,]1[0-2]", "a year and a month"),
    (r"[0-5]?\d[.,]20[0-4]\d", r"(1[3-9]|[2-5]\d).*", "a week and a year"),
    (r"[\d.,E+]+", r"\d[.,]\d{1,5}E\+(09|[1-9]\d)", "long numbers that a spreadsheet has rounded"),
)


def simplified(text: str) -> str:
    """Return a time in lower case, with no accents, and with `p.m.` and `Eastern Time` as `pm` and `et`."""
    letters = unicodedata.normalize("NFKD", text.replace("−", "-").lower())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = _REGION_IN_WORDS.sub(lambda found: f"{found[1][0]}t", text)
    return re.sub(r"\b([ap])\.\s?m\b\.?", r"\1m", text)


@lru_cache(1024)
def month_number(word: str) -> int | None:
    found = [at for at, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) > 2 else None


def is_weekday(word: str) -> bool:
    return len(word) > 2 and f" {word}" in f" {_WEEKDAYS}"


def says_nothing(word: str) -> bool:
    """Whether a time is the same without this word."""
    return word in _FILLERS or word in _SHARED_NAMES or is_weekday(word)
