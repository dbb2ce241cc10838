"""The ISO 3166 alpha-3 codes of countries, from other codes and from names as people write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache, lru_cache

import pycountry

from equilibrium.errors import quoted

# These codes of UNHCR's differ from ISO's. They are from its Refugee Population Statistics
# Database (CC BY 4.0).
_UNHCR_CODES = """
ALG=DZA ANG=AGO ANT=ATG ARE=EGY AUL=AUS AUS=AUT BAH=BHR BAR=BRB BER=BMU BHU=BTN BKF=BFA BOT=BWA
BRU=BRN BSN=BIH BUL=BGR BVI=VGB BZE=BLZ CAM=KHM CAR=CAF CAY=CYM CHD=TCD CHI=CHN COB=COG COI=COM
COS=CRI CUR=CUW CVI=CPV DEN=DNK DJB=DJI EGU=GNQ ERT=ERI FGU=GUF FIJ=FJI FNC=NCL FPO=PYF GAM=GMB
GAZ=PSE GFR=DEU GRE=GRC GRN=GRD GUA=GTM GUI=GIN HAI=HTI HON=HND ICE=ISL ICO=CIV INS=IDN IRE=IRL
KRN=PRK KUW=KWT LEB=LBN LES=LSO MAD=MDG MAR=MTQ MAU=MRT MCD=MKD MLS=MYS MLW=MWI MOR=MAR MTA=MLT
MTS=MUS MYA=MMR NEP=NPL NET=NLD NGR=NER NIG=NGA PAR=PRY PHI=PHL POR=PRT PUE=PRI ROM=ROU RSA=ZAF
SAL=SLV SEY=SYC SIN=SGP SMA=SMR SOL=SLB SPA=ESP SRV=VNM STK=KNA SUD=SDN SWA=SWZ SWI=CHE TAN=TZA
TCI=TCA TMP=TLS TOG=TGO TRT=TTO UAE=ARE URU=URY VAN=VUT WES=WSM WSH=ESH ZAM=ZMB ZIM=ZWE
"""
_FROM_UNHCR = {pair[:3]: pair[4:] for pair in _UNHCR_CODES.split()}

Names = tuple[tuple[str, bool | None], ...]
"""Each text by which a row calls its host, or its origin, and whether it is in UNHCR's codes.

That is None where the file does not show whose codes they are.
"""

_WITHOUT_ISO_CODE = {
    **dict.fromkeys(("UNK", "UKN", "XXX", "OOO"), "Unknown"),
    **dict.fromkeys(("XXA", "STA", "STL"), "Stateless"),
    "OOS": "Unspecified sub-Saharan nationals",
    "OTH": "Other countries",
    "RNC": "Recognised non-citizens",
    "OCT": "British overseas countries and territories",
    "TIB": "Tibetan",
    "XKX": "Kosovo",
    "CRB": "Caribbean",
}
_SHORT_NAMES = {
    "COD": "Dem. Rep. of the Congo",
    "FSM": "Micronesia",
    "PSE": "State of Palestine",
    "SRB": "Serbia",
    "VAT": "Holy See",
    "VGB": "British Virgin Islands",
    "VIR": "US Virgin Islands",
}
_OTHER_NAMES = {
    "ARE": ("UAE",),
    "BIH": ("Bosnia",),
    "BRN": ("Brunei",),
    "CIV": ("Ivory Coast",),
    "COD": ("DR Congo", "DRC", "Congo-Kinshasa"),
    "COG": ("Congo-Brazzaville",),
    "CPV": ("Cape Verde",),
    "FRO": ("Faeroe Islands",),
    "GBR": ("UK", "Great Britain"),
    "GNQ": ("Eq. Guinea",),
    "GRC": ("EL",),
    "HKG": ("China, Hong Kong SAR",),
    "IRL": ("Republic of Ireland",),
    "KOR": ("Rep. of Korea",),
    "MAC": ("China, Macao SAR", "Macau"),
    "MKD": ("The former Yugoslav Rep. of Macedonia", "Macedonia", "fYRoM"),
    "MMR": ("Burma", "Myanmar/Burma"),
    "OCT": ("UK_OCT",),
    "OTH": ("Other", "Others", "Other nationalities", "All other", "All others"),
    "PSE": ("Palestine", "Palestinian"),
    "RUS": ("Russia",),
    "SRB": ("Serbia and Kosovo: S/RES/1244 (1999)", "Serbia and Kosovo"),
    "SSD": ("S. Sudan",),
    "SWZ": ("Swaziland",),
    "TLS": ("East Timor",),
    "TUR": ("Turkey",),
    "UNK": ("Various", "Various/Unknown", "Unknown/other", "Not specified", "Unspecified"),
    "USA": ("USA",),
    "VAT": ("Vatican", "Vatican City", "Vatican City State"),
    "XXA": ("STLS",),
    "XKX": ("XK", "XKK", "Kosovo (under UNSCR 1244/99)"),
}
# Any other remark may make another country, as in Congo (DRC).
_REMARK = re.compile(r"\s*\((?:(?:until|under|incl|excl)[^()]*|NZ|FR|UK|NL|DK|EOIR|INS/DHS)\)$")
_CODE_AND_NAME = re.compile(r"([A-Z][A-Z\d_-]*): ?\S.*")
_AGGREGATE = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* (sub-?)?total|sum|world"
    r"|all( (countries|origins|hosts|nationalities|routes|sectors|borders|camps|sites))?"
    r"|(ext_|extra[ -]|non[ -]|n)?eu[ -]?(\d\d(_\d{4})?)?\+?( \(.*)?|european union\b.*"
    r"|euro area\b.*|ea\d\d|eea\d*|efta",
    re.IGNORECASE,
)
_IN_FULL = {"rep": "republic", "dem": "democratic", "st": "saint", "sint": "saint"}


@cache
def country_code(text: str, *, by_unhcr: bool = False) -> str | None:
    """Return the ISO code for a name or a code, or None. With `by_unhcr`, codes are UNHCR's own."""
    code = text.strip().upper()
    if by_unhcr:
        code = _FROM_UNHCR.get(code, code)
    if code in _labels():
        return code
    spellings = (text.zfill(3) if text.isdigit() else text, _REMARK.sub("", text), code_in(text))
    return next(filter(None, (_spellings().get(_words(each)) for each in spellings)), None)


def code_in(text: str) -> str:
    """Return the code in a cell that has its label too, as Eurostat's `SY:Syria`, or the cell."""
    return match[1] if (match := _CODE_AND_NAME.fullmatch(text)) else text


@lru_cache(maxsize=4096)
def is_aggregate(text: str) -> bool:
    """Return whether a name stands for several origins or hosts together, as Total and EU27 do."""
    return _AGGREGATE.fullmatch(code_in(text)) is not None


def readings(text: str, by_unhcr: bool | None) -> set[str]:
    """Return the ISO codes that a name may stand for, of which an undecided code can have two."""
    systems = (False, True) if by_unhcr is None else (by_unhcr,)
    return {code for each in systems if (code := country_code(text, by_unhcr=each))}


@lru_cache(maxsize=4096)
def country_in(names: Names) -> str | None:
    """Return the ISO code on which a row's names agree, or None if none is a country's.

    Names that contradict each other, and a code with two readings, raise a ValueError.
    """
    known = {text: codes for text, by_unhcr in names if (codes := readings(text, by_unhcr))}
    if not known:
        return None
    # Countries are compared by label, as UNHCR has several codes for unknown and for stateless.
    agreed = set.intersection(*({*map(country_label, codes)} for codes in known.values()))
    first, codes = next(iter(known.items()))
    if len(agreed) == 1:
        return next(code for code in codes if country_label(code) in agreed)
    if agreed:
        raise ValueError(
            f"{quoted(first)} is {country_label(first.upper())} in ISO's codes and "
            f"{country_label(_FROM_UNHCR[first.upper()])} in UNHCR's, and the file's other codes "
            "do not show which are meant; put ISO or UNHCR in the column's header"
        )
    said = (
        f"{quoted(text)} is {' or '.join(sorted(map(country_label, codes)))}"
        for text, codes in known.items()
    )
    raise ValueError(f"the columns disagree: {', but '.join(said)}; correct one, or delete it")


def code_systems(texts: Iterable[str]) -> set[bool]:
    """Return a set with True if some code is only UNHCR's, and with False if one is only ISO's."""
    codes, theirs, iso = {text.upper() for text in texts}, set(_FROM_UNHCR), {*_FROM_UNHCR.values()}
    only = {True: theirs - _labels().keys(), False: iso - theirs}
    return {by_unhcr for by_unhcr, telling in only.items() if codes & telling}


def country_label(code: str) -> str:
    """Return the short English name of the country with an ISO code."""
    return _labels()[code]


def no_such_country(text: str, *, in_a_file: bool = True) -> str:
    """Return the message for a name that is no country's, with what was probably meant."""
    if iso := _FROM_UNHCR.get(text.upper()):
        advice = f"it is UNHCR's code for {country_label(iso)}, so write {iso}"
        advice += ", or put UNHCR in the column's header" if in_a_file else ""
    elif near := _misspelt(_words(text[:100])):
        advice = f"did you mean {' or '.join(f'{country_label(c)} ({c})' for c in near)}?"
    else:
        advice = "give its English name or its ISO 3166 code, such as TCD"
    return f"unknown country {quoted(text)}; {advice}"


def _misspelt(words: str) -> list[str]:
    """Return the countries whose names differ from `words` by no more than a slip in spelling.

    A word more or less makes another country, as does a word that is right in another's name.
    """
    sound = set(words.split()) & {word for name in _spellings() for word in name.split()}
    sound |= {word for word in words.split() if len(word) < 3}
    alike = [
        name
        for name in _spellings()
        if name.count(" ") == words.count(" ")
        and abs(len(name) - len(words)) <= 2
        and sound <= set(name.split())
    ]
    near = get_close_matches(words, alike, n=3, cutoff=0.8)
    return list(dict.fromkeys(_spellings()[name] for name in near))


@cache
def _labels() -> dict[str, str]:
    usual = {each.alpha_3: getattr(each, "common_name", each.name) for each in pycountry.countries}
    return usual | _SHORT_NAMES | _WITHOUT_ISO_CODE


@cache
def _spellings() -> dict[str, str]:
    """Return the ISO code for every known name and code, keyed by its `_words`."""
    names = {code: [label, *_OTHER_NAMES.get(code, ())] for code, label in _labels().items()}
    for each in pycountry.countries:
        official = getattr(each, "official_name", each.name)
        names[each.alpha_3] += [each.name, official, each.alpha_2, each.numeric]
    # The order is reversed so that a name with several codes has the first of them.
    return {_words(name): code for code in reversed(names) for name in names[code]}


def _words(name: str) -> str:
    """Reduce a name to its words, without accents, punctuation, abbreviations or order."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = re.sub(r"[\u0300-\u036f'’]", "", letters)
    words = {_IN_FULL.get(word, word) for word in re.findall(r"\w+", bare)}
    return " ".join(sorted(words - {"the", "of", "and", "et"} or words))
