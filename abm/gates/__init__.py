"""Gate policies: how the places at a full gate are shared out. Every one keeps the hard cap."""

from abm.gates.first_come import FirstCome
from abm.gates.lottery import Lottery
from abm.gates.queue import Queue

POLICIES: dict[str, type[FirstCome]] = {"queue": Queue, "first-come": FirstCome, "lottery": Lottery}
