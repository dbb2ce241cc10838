"""The entries that a map has room for, and the words for what it leaves out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from refugenet.figures.maps.content.frames import Atlas, Frames
from refugenet.figures.reading.words import counted, percent

MOST_PLACES, MOST_LINKS, MOST_GATES = 3000, 2500, 40


class Shown(NamedTuple):
    """The most important first."""

    places: Ints
    links: Ints
    gates: Ints
    left_out: str


def choose(atlas: Atlas, frames: Frames) -> Shown:
    peak = frames.flows.max(axis=0)
    places = np.lexsort((-atlas.inflow(peak), -frames.populations.max(axis=0), -stir(frames)))
    places = places[~atlas.unplaced[places]][:MOST_PLACES]
    adrift = atlas.unplaced[atlas.ends].any(axis=1)
    links = np.argsort(-peak, kind="stable")
    links, quiet = np.split(links[~adrift[links]], [MOST_LINKS])
    worth = np.nan_to_num(np.nan_to_num(frames.prices) * frames.limits).max(axis=0)
    gates = np.lexsort((-frames.loads.max(axis=0), -worth))[:MOST_GATES]
    notes = []
    for left_out, words in (
        (adrift, f"{counted(atlas.unplaced.sum(), 'location')} without coordinates"),
        (quiet, counted(len(quiet), "quieter link")),
    ):
        if len(flows := peak[left_out]):
            notes.append(f"{words} ({percent(flows.sum() / (peak.sum() or 1))} of all flow)")
    if others := (~atlas.unplaced).sum() - len(places):
        notes.append(f"{counted(others, 'location')} that change less")
    if others := len(atlas.gates) - len(gates):
        notes.append(f"{counted(others, 'gate')} where less is lost in waiting")
    return Shown(places, links, gates, f"Left off the map: {'; '.join(notes)}." if notes else "")


def stir(frames: Frames) -> Floats:
    """For each place, the most people that it gains, loses or holds stranded."""
    return (np.abs(frames.populations - frames.starts) + frames.stranded).max(axis=0)


def beyond_the_frame(frames: Frames, inside: Flags) -> str:
    if inside.all():
        return ""
    gains = np.maximum(frames.populations - frames.starts, 0).max(axis=0)
    share = percent(gains[~inside].sum() / (gains.sum() or 1))
    return (
        f"Beyond the frame: {counted(int((~inside).sum()), 'location')}, with {share} of the gains."
    )
