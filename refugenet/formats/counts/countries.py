"""The ISO 3166 alpha-3 codes of countries, from other codes and from names as people write them."""

from __future__ import annotations

import re
import unicodedata
from difflib import get_close_matches
from functools import cache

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

_WITHOUT_ISO_CODE = {
    **dict.fromkeys(("UNK", "UKN", "XXX"), "Unknown"),
    **dict.fromkeys(("XXA", "STA"), "Stateless"),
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
    "HKG": ("China, Hong Kong SAR",),
    "KOR": ("Rep. of Korea",),
    "MAC": ("China, Macao SAR", "Macau"),
    "MKD": ("The former Yugoslav Rep. of Macedonia", "Macedonia"),
    "MMR": ("Burma",),
    "PSE": ("Palestine", "Palestinian"),
    "RUS": ("Russia",),
    "SRB": ("Serbia and Kosovo: S/RES/1244 (1999)", "Serbia and Kosovo"),
    "SWZ": ("Swaziland",),
    "TLS": ("East Timor",),
    "TUR": ("Turkey",),
    "UNK": ("Various", "Various/Unknown", "Unknown/other"),
}
_IN_FULL = {"rep": "republic", "dem": "democratic", "st": "saint", "sint": "saint"}


@cache
def country_code(text: str, *, by_unhcr: bool = False) -> str | None:
    """Return the ISO code for a name or a code, or None. With `by_unhcr`, codes are UNHCR's own."""
    code = text.strip().upper()
    if by_unhcr:
        code = _FROM_UNHCR.get(code, code)
    if code in _labels():
        return code
    return _spellings().get(_words(text.zfill(3) if text.isdigit() else text))


def country_label(code: str) -> str:
    """Return the short English name of the country with an ISO code."""
    return _labels()[code]


def no_such_country(text: str, *, in_a_file: bool = True) -> str:
    """Return the message for a name that is no country's, with what was probably meant."""
    if iso := _FROM_UNHCR.get(text.upper()):
        advice = f"it is UNHCR's code for {country_label(iso)}, so write {iso}"
        advice += ", or put UNHCR in the column's header" if in_a_file else ""
    elif near := get_close_matches(_words(text[:100]), _spellings(), n=1, cutoff=0.8):
        code = _spellings()[near[0]]
        advice = f"did you mean {country_label(code)} ({code})?"
    else:
        advice = "give its English name or its ISO 3166 code, such as TCD"
    return f"unknown country {quoted(text)}; {advice}"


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
    return " ".join(sorted(words - {"the", "of", "and", "et"}))
