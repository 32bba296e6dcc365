"""The date and the zone in a time's text, in the spellings that people use.

Arrow's `strptime` takes one format that is known beforehand. dateutil and dateparser settle 03/04 cell by
cell, in silence, and take 25 and 900 times as long for a row. Here a text gives every day that it could
mean, and the whole log then decides.
"""

import re
import unicodedata
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86400.0
YEAR = 365.25 * DAY
# What databases, spreadsheets and programming languages write for no date, in days since 1970.
PLACEHOLDER_DAYS = tuple(
    (date.fromisoformat(text) - date(1970, 1, 1)).days
    for text in (
        *("0001-01-01", "1000-01-01", "1601-01-01", "1753-01-01", "1899-12-30", "1900-01-01", "1904-01-01"),
        *("1970-01-01", "2099-12-31", "2100-01-01", "2999-12-31", "4712-12-31", "9999-01-01", "9999-12-31"),
        *("1677-09-21", "1858-11-17", "1901-12-13", "2038-01-19", "2079-06-06", "2106-02-07", "2262-04-11"),
    )
)
_EPOCH = date(1970, 1, 1)
_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969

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
# These two are spelt as `parse_day` meets them: without accents, and with Korean syllables taken apart.
_FILLERS = unicodedata.normalize(
    "NFKD", "at of t st nd rd th de um uhr kl klo h a as er г 年 月 日 년 월 일"
).split()
_HALVES = {
    word: half
    for half, words in (("am", "am 上午 午前 오전"), ("pm", "pm 下午 午後 오후"))
    for word in unicodedata.normalize("NFKD", words).split()
}
_HOURS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **{"west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "msk": 3},
    **{"sast": 2, "sgt": 8, "hkt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "edt": -4, "est": -5, "cdt": -5},
    **{"mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10},
}
_SHARED_NAMES = ("cst", "ist", "ast")  # each stands for several zones, so it is read as no zone
_REGIONS = {
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver",
    "pt": "America/Los_Angeles",
}
_OFFSET = re.compile(r"(?:(?<=[\s|])|^)(?:utc|gmt)?\s*([+-])(\d\d?)(?::?([0-5]\d))?(?![\d/.-])")
_REGION_IN_WORDS = re.compile(
    r"(?<!\()\b(eastern|central|mountain|pacific) (standard |daylight )?time( \(us.*)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_PLACE = re.compile(r"\[?\b([A-Z][A-Za-z]+/[A-Za-z][\w/+-]*)\]?")


class Day(NamedTuple):
    by_order: tuple[int | None, ...]  # days since 1970 under each of ORDERS; None where it is no date
    half: str  # "am", "pm" or nothing
    zone: float | tzinfo | None  # seconds east of UTC, or a place's rules
    dated: bool  # else it is only a time of day
    short_year: bool
    spelling: str = (
        ""  # "iso" for 2024-03-31, "month" for Mar-24, "named" for 31-Mar-24, "digits" for 31/03/24
    )


def parse_zone(text: str) -> float | tzinfo | None:
    """Read `Europe/Paris`, `CET` or `+01:00`."""
    spelt = text.strip().lower()
    if match := _OFFSET.fullmatch(spelt):
        seconds = 3600 * int(match[2]) + 60 * int(match[3] or 0)
        return float(match[1] + str(seconds)) if seconds <= 15 * 3600 else None
    if spelt in _HOURS:
        return 3600.0 * _HOURS[spelt]
    try:
        return ZoneInfo(_REGIONS.get(spelt, text.strip()))
    except (LookupError, ValueError, OSError):
        return None


def written(seconds: float) -> str:
    """Write a time of the calendar, to the second. Midnight is left out."""
    if not abs(seconds) < 1e15:
        return f"{seconds:g} seconds from 1970"
    return str(np.datetime64(int(seconds // 1), "s")).replace("T", " ").removesuffix(" 00:00:00")


def offset_at(zone: tzinfo, wall_seconds: float) -> float:
    """Of an hour that the clocks repeat, take the first."""
    wall = datetime(1970, 1, 1) + timedelta(seconds=wall_seconds)
    return offset.total_seconds() if (offset := zone.utcoffset(wall)) else 0.0


def day_number(year: str, month: str, day: str) -> int | None:
    """Return the days since 1970, or None if there is no such date."""
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < _PIVOT else 1900
    try:
        return (date(century + int(year), int(month), int(day)) - _EPOCH).days
    except ValueError:
        return None


def _month(word: str) -> int | None:
    found = [at for at, names in enumerate(_MONTHS, 1) if any(n.startswith(word) for n in names.split())]
    return found[0] if len(found) == 1 and len(word) > 2 else None


def _by_order(numbers: list[str], month: int | None) -> tuple[int | None, ...]:
    if month is None and len(numbers) == 1 and len(digits := numbers[0]) in (6, 7, 8):
        digits = digits.zfill(6 if len(digits) == 6 else 8)  # a spreadsheet drops a leading zero
        year_first = len(digits) == 8 and digits[4:6] <= "12"  # else those two begin the year
        cuts = (4, 6) if year_first else (2, 4)
        numbers = [digits[: cuts[0]], digits[cuts[0] : cuts[1]], digits[cuts[1] :]]
    if len(numbers) + (month is not None) == 2 and (years := [each for each in numbers if len(each) == 4]):
        others = [each for each in numbers if len(each) != 4] or [str(month or 0)]
        return (day_number(years[0], others[0], "1"),) * 3  # a whole month
    if month is not None and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        usual = day_number(year, str(month), day)
        return usual, usual, usual if len(year) == 4 else day_number(day, str(month), year)
    if month is not None or len(numbers) != 3:
        return (None,) * 3
    first, second, third = numbers
    if len(first) == 4:
        return (day_number(first, second, third),) * 3
    return (
        day_number(third, second, first),
        day_number(third, first, second),
        day_number(first, second, third),
    )


@lru_cache(1 << 16)
def parse_day(text: str) -> Day | None:
    """Read a time's text, in which `|` stands where the clock was. Return None if it is no date."""
    zones: list[float | tzinfo | None] = []
    if place := _PLACE.search(text):
        zones, text = [parse_zone(place[1])], text.replace(place[0], " ")
    letters = unicodedata.normalize("NFKD", text.replace("−", "-").lower())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = _REGION_IN_WORDS.sub(lambda found: f"{found[1][0]}t", text)
    before, clock, after = re.sub(r"\b([ap])\.\s?m\b\.?", r"\1m", text).partition("|")
    if offset := _OFFSET.search(after):  # it outranks a name, such as one that a browser adds in brackets
        zones = [parse_zone(offset[0])]
        after = re.sub(r"\(.*\)", " ", after.replace(offset[0], " ", 1))
    text, half, month = f"{before} {after}", "", None
    if week := re.match(r"\s*(\d{4})-?w(\d\d)(?:-?([1-7]))?", text):
        try:
            named = date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        except ValueError:
            return None
        text = named.isoformat() + text[week.end() :]
    for word in re.findall(r"[^\W\d_]+", text):
        if word in _HALVES and clock:
            half = _HALVES[word]
        elif word in _HOURS or word in _REGIONS:
            zones = zones or [parse_zone(word)]
        elif (month is None or (month == 3 and text.startswith("mar"))) and _month(
            word
        ):  # `mar` is also a Tuesday
            month = _month(word)
        elif word not in (*_FILLERS, *_SHARED_NAMES) and not (word[2:] and f" {word}" in f" {_WEEKDAYS}"):
            return None
    numbers = re.findall(r"[0-9]+", text)
    dated = bool(numbers) or month is not None or not clock
    spelling = "iso" if _ISO.match(text) else "named" if month else "digits" if len(numbers) == 3 else ""
    if (
        month is not None
        and not clock
        and [len(number) for number in numbers] == [2]
        and text.rstrip()[-1].isdigit()
    ):
        numbers, spelling = ["1", *numbers], "month"
    by_order = _by_order(numbers, month) if dated else (0,) * 3
    by_order = by_order[:1] * 3 if spelling == "month" else by_order
    if None in zones or by_order == (None,) * 3:
        return None
    short_year = dated and max(map(len, numbers)) in (1, 2, 6)
    return Day(by_order, half, zones[0] if zones else None, dated, short_year, spelling)
