"""What may stand around the digits of a price: a currency, and a multiple such as the k of `$1.2k`.

The price-parser package drops such multiples in silence, reading `475.8m` as 475.8, and guesses the decimal
mark cell by cell. Here only the few distinct surroundings of a column are read in Python.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# What comes first, the digits with their marks, and what follows. The point of `Rs.500` is no decimal mark.
PARTS = (
    r"^(?P<before>(?:\D*[A-Za-zа-я/]\.)?\D*?)"
    r"(?P<digits>[+-]?[.,]?\d(?:[\d.,'’ ]*\d)?[.,]?(?:[eE][+-]?\d+)?)(?P<after>\D*)$"
)
FREE = r"^(?i:free|free of charge|no charge|gr[aá]tis|gratuit[eo]?|kostenlos|бесплатно|無料|免费)!?$"
# Accounts write nothing as `$ -` or `- €`, and no cents as in `1.500,-`.
DASH_FOR_ZERO = r"^([^\d\s–—-]{1,4})\s*[-–—]+$|^[-–—]+\s*([^\d\s–—-]{1,4})$"
DASH_FOR_CENTS = r"(\d[.,])[-–—]+"

# Each currency's code, its usual thousands separator (? if it is neither mark), and its other signs.
_TABLE = """
USD , $ US$ $US dollar dollars; CAD , $ CA$ C$; AUD , $ AU$ A$; NZD , $ NZ$
HKD , $ HK$; SGD , $ S$; TWD , $ NT$ 元; MXN , $ MX$ pesos
ARS . $ pesos; CLP . $ pesos; COP . $ pesos; BRL . R$ reais
PEN , S/; EUR . € euro euros; GBP , £ pounds; JPY , ¥ 円 yen
CNY , ¥ 元 RMB yuan; KRW , ₩ 원 won; INR , ₹ Rs rupees; PKR , Rs ₨
LKR , Rs; NPR , Rs; BDT , ৳ Tk; IDR . Rp
VND . ₫ đ; MYR , RM; THB , ฿ บาท baht; PHP , ₱
ILS , ₪ NIS; TRY . ₺ TL; NGN , ₦; KES , KSh
SEK . kr; NOK . kr; DKK . kr; ISK . kr
CHF ? Fr SFr; PLN ? zł; CZK ? Kč; HUF ? Ft
RON . lei; BGN ? лв; RUB ? ₽ руб р; UAH ? ₴ грн
KZT ? ₸; ZAR ? R; GHS , ₵ GH₵; EGP , E£
AED , Dhs; SAR ?; QAR ?; MAD ?
RSD ?; XOF ? CFA FCFA; XAF ? CFA FCFA
"""
_FINE = ("KWD", "BHD", "OMR", "JOD", "TND", "LYD", "BTC", "ETH")  # their prices often have three decimals
_POWERS = {
    **dict.fromkeys(("k", "thousand", "tsd", "rb", "тыс", "千"), 3),
    **dict.fromkeys(("万", "萬", "만"), 4),
    **dict.fromkeys(("lakh", "lakhs"), 5),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "jt", "млн", "million", "millions"), 6),
    **dict.fromkeys(("cr", "crore", "crores"), 7),
    **dict.fromkeys(("億", "亿", "억"), 8),
    **dict.fromkeys(("b", "bn", "mrd", "billion"), 9),
}


def _signs() -> tuple[dict[str, set[str]], dict[str, str]]:
    codes, separators = dict[str, set[str]](), dict[str, str]()
    for code, separator, *signs in map(str.split, re.split(r"[;\n]", _TABLE.strip())):
        for sign in map(str.casefold, (code, *signs)):
            codes.setdefault(sign, set()).add(code)
            separators.setdefault(sign, separator)
    return codes, separators


_CODES, _SEPARATORS = _signs()


class Unit(NamedTuple):
    sign: str = ""  # the currency, as it is written
    codes: frozenset[str] = frozenset()  # the currencies that it may be
    separator: str = ""  # that currency's usual one for thousands
    power: int = 0  # of ten
    is_percent: bool = False


def _looks_like_a_currency(sign: str) -> bool:
    if sign.lower() in (*_POWERS, "mil", "bil", "ths"):  # `mil` is a thousand in Spain, a million in America
        return False
    return bool(re.fullmatch("[A-Z]{3}", sign)) or (len(sign) == 1 and unicodedata.category(sign) == "Sc")


def is_sure_sign(sign: str) -> bool:
    """Whether digits beside this are surely money. `R12` and `ABC12` may be ids."""
    return not (sign.isascii() and sign.isalpha()) or (len(sign) > 1 and sign.casefold() in _CODES)


@lru_cache(maxsize=1024)
def unit_of(before: str, after: str) -> Unit | None:
    """Return what the text around a number means, or None if it is anything else."""
    after = after.strip().removeprefix("/-").removeprefix("/=").removeprefix(":-").strip()
    before = re.sub(r"^([A-Z]{1,2}) \$", r"\1$", before)
    if after == "%" and not before.strip():
        return Unit(is_percent=True)
    readings = [(0, after)]
    readings += [
        (power, after[len(word) :].lstrip("."))
        for word, power in _POWERS.items()
        if after.lower().startswith(word)
    ]
    for power, rest in readings:
        written = [*before.split(), *rest.split()]
        signs = [sign.casefold().removesuffix(".") for sign in written]
        if not signs:
            return Unit(power=power)
        if len(signs) == 1 and signs[0] not in _CODES and _looks_like_a_currency(written[0]):
            return Unit(written[0], frozenset(written), "" if written[0] in _FINE else "?", power)
        if codes := frozenset.intersection(*(frozenset(_CODES.get(sign, ())) for sign in signs)):
            most_exact = min(signs, key=lambda sign: len(_CODES[sign]))
            return Unit(" ".join(written), codes, _SEPARATORS[most_exact], power)
    return None
