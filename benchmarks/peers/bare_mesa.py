"""The least that a Mesa model of choice can do: each agent picks among four cached payoffs."""

import time

import mesa


class Chooser(mesa.Agent):
    def __init__(self, model: mesa.Model) -> None:
        super().__init__(model)
        self.choice = 0

    def step(self) -> None:
        payoffs = self.model.payoffs
        self.choice = max(range(4), key=payoffs.__getitem__)


class BareModel(mesa.Model):
    def __init__(self, people: int) -> None:
        super().__init__(rng=0)
        self.payoffs = [1.0, 4.0, 2.0, 3.0]
        Chooser.create_agents(self, people)

    def step(self) -> None:
        self.agents.shuffle_do("step")


def steps_a_second(people: int = 100_000, rounds: int = 10) -> float:
    """Making the agents is not counted."""
    model = BareModel(people)
    start = time.process_time()
    for _ in range(rounds):
        model.step()
    return people * rounds / (time.process_time() - start)
