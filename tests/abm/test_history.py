import pytest

from abm import simulate
from equilibrium import limits
from refugenet import load
from tests.abm.cases import ENGINES, LOGIT, by_round, crossing


@pytest.mark.parametrize("engine", ENGINES)
def test_following_everyone_adds_up_to_the_flows_of_each_round(engine):
    run = simulate(load("two-countries-quota"), engine=engine, follow=1000)
    people = run.history.people
    assert people["person"].nunique() == 300
    assert (people.groupby("person")["origin"].nunique() == 1).all()
    flows = run.history.routes.query("flow > 0").groupby(["round", "id"])["flow"].sum()
    assert people.groupby(["round", "route"]).size().to_dict() == flows.to_dict()


@pytest.mark.parametrize("engine", ENGINES)
def test_being_followed_changes_nothing(engine):
    followed, alone = (simulate(crossing(), engine=engine, follow=n) for n in (5, 0))
    assert followed.history.links.equals(alone.history.links)
    assert len(followed.history.people) == 5 * (followed.rounds + 1)
    assert alone.history.people is None


def test_logit_reports_the_mean_of_the_second_half():
    run = simulate(crossing(), rounds=100, **LOGIT)
    assert run.links["flow"][0] == pytest.approx(by_round(run, "road")[51:].mean())


def test_a_history_past_its_limit_is_thinned_and_keeps_the_last_round(monkeypatch):
    whole = simulate(crossing(), rounds=101)
    monkeypatch.setattr(limits, "HISTORY_ROWS", 200)
    thinned = simulate(crossing(), rounds=101)
    kept = [*range(0, 101, 4), 101]
    assert by_round(thinned, "road").to_dict() == by_round(whole, "road")[kept].to_dict()
    assert thinned.history.rounds.equals(whole.history.rounds)
    assert "one round in 4" in thinned.notes[0]
