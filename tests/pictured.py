"""Scenarios that are hard to draw, and runs that several tests look at."""

import re
import warnings
from functools import cache
from html import unescape
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

import refugenet
from equilibrium.scenario import Scenario, ScenarioWarning
from refugenet.figures.saving import as_svg

HARD_NAMES = [
    "<script>",
    "</script><b>",
    "A & B",
    "$5$",
    "Côte d'Ivoire",
    "مخيم الزعتري",
    "难民营",
    r"$\frac{",
]


@cache
def validated(example, **choices):
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        return refugenet.validate(refugenet.load(example), **choices)


@cache
def validated_with_an_event():
    """The quota of 25 falls to 10 in round 40."""
    data = refugenet.load("two-countries-quota").to_dict()
    events = [{"round": 40, "set": {"quota": 10}}]
    return refugenet.validate(Scenario.from_dict(data | {"events": events}))


def closure(foreseen, **more):
    """The example with dates, whose border closes in week 6, and an outcome."""
    data = refugenet.load("announced-closure").to_dict()
    data["events"][0]["foreseen"] = foreseen
    deaths = {"id": "deaths", "label": "Deaths at sea", "value": "0.002*f[aegean]"}
    return Scenario.from_dict(data | {"outcomes": [deaths]} | more)


@cache
def surprised():
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # of flat costs
        return refugenet.validate(closure(foreseen=False))


@cache
def egypt_closes(**choices):
    sudan = refugenet.load("sudan")
    return refugenet.compare(
        {"sudan": sudan, "cap_EGY=0": sudan.with_parameters(cap_EGY=0)}, **choices
    )


def text_of(html):
    bare = re.sub(r"<(style|script).*?</\1>|</?(bdi|strong|wbr)[^>]*>", "", html, flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", bare)).split())


def words(ax):
    return " ".join(" ".join(ElementTree.fromstring(as_svg(ax)).itertext()).split())


def lines(ax):
    return {line.get_label(): np.asarray(line.get_ydata(), float) for line in ax.lines}


def axes():
    return Figure((6, 4)).add_subplot()


def restless(events):
    """The quota changes every third round."""
    data = refugenet.load("two-countries-quota").to_dict()
    changes = [{"round": 3 * n, "set": {"quota": 25 + n}} for n in range(1, events + 1)]
    return Scenario.from_dict(data | {"events": changes})


def hard_names():
    """Every id and name is one that markup, mathematics or a font could trip over."""
    origins, havens = HARD_NAMES[:4], HARD_NAMES[4:]
    return Scenario(
        name="<i>A & B</i> for $5$",
        classes=["<u>", "$x$"],
        locations=[
            *(
                {"id": n, "population": {"<u>": 30, "$x$": 20}, "utility": "50 - p"}
                for n in origins
            ),
            *({"id": n, "utility": "200 - p"} for n in havens),
        ],
        links=[
            {"id": f"<{i}> > $", "from": origin, "to": haven, "cost": f"{i} + 4*f"}
            for i, (origin, haven) in enumerate(zip(origins, havens, strict=True))
        ],
        gates=[{"id": "<img src=x>", "destinations": [havens[0]], "limit": 10}],
    )


def misplaced_words(ax):
    """The texts of a drawn figure that lie on another, or stick out of it."""
    ax.figure.draw_without_rendering()
    key = ax.get_legend().get_texts() if ax.get_legend() else []
    texts = [text for text in (*ax.texts, *key) if text.get_text()]
    boxes = [(text.get_text(), Text.get_window_extent(text).padded(-1)) for text in texts]
    page = ax.figure.bbox
    outside = [words for words, box in boxes if page.count_contains(box.corners()) < 4]
    return outside + [
        (a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)
    ]


def town(id, people=0, utility="100 - p", **more):
    return {"id": id, "population": people, "utility": utility, **more}


def road(start, end, id=None, cost="1 + f"):
    return {"id": id or start + end, "from": start, "to": end, "cost": cost}


ODD = {
    "one location": {"locations": [town("a", 5)]},
    "nobody moves": {"locations": [town("a", 5), town("b", 5)], "links": [road("a", "b")]},
    "parallel links and a loop": {
        "locations": [town("a", 60), town("b"), town("c")],
        "links": [road("a", "b"), road("a", "b", "ab2"), road("b", "a"), road("b", "c")],
        "gates": [{"id": "all", "limit": 20}, {"id": "idle", "links": ["ba"], "limit": 0}],
    },
    "one point on the globe": {
        "locations": [town("a", 60, lat=1, lon=1), town("b", lat=1, lon=1), town("c")],
        "links": [road("a", "b"), road("b", "c")],
    },
    "everyone must leave": {
        "locations": [{"id": "a", "population": 9}, town("b", label="A very long name " * 9)],
        "links": [road("a", "b")],
    },
    "an event empties a town": {
        "parameters": {"n": 40},
        "locations": [town("a", "n"), town("b", 3)],
        "links": [road("a", "b")],
        "events": [{"round": 30, "set": {"n": 0}}],
    },
}
