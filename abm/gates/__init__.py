"""Gate policies: how the places at a full gate are shared out. Every one keeps the hard cap."""

from abm.gates.first_come import FirstCome
from abm.gates.lottery import Lottery
from abm.gates.noisy_queue import NoisyQueue
from abm.gates.queue import Queue
from abm.state.current import State

POLICIES: dict[str, type[FirstCome]] = {"queue": Queue, "first-come": FirstCome, "lottery": Lottery}


def new_policy(name: str, state: State) -> FirstCome:
    noisy = name == "queue" and state.temperature
    return (NoisyQueue if noisy else POLICIES[name])(len(state.unused))
