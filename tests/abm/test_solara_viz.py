import pytest

import abm
import refugenet

solara = pytest.importorskip("solara")


@pytest.mark.filterwarnings("ignore")  # Solara warns of Mesa's own source.
def test_the_model_steps_and_resets_in_a_users_own_solara_viz():
    import ipyvuetify
    from mesa.visualization import SolaraViz, make_plot_component

    scenario = refugenet.load("two-countries-quota")
    model = solara.reactive(abm.MigrationModel(scenario))
    page = SolaraViz(
        model, components=[make_plot_component("movers")], model_params={"scenario": scenario}
    )
    _, rendered = solara.render(solara.AppLayout(children=[page]), handle_error=False)

    def press(name):
        rendered.find(ipyvuetify.Btn, children=[name]).widget.click()

    press("Step")
    assert model.value.round == 1
    press("Reset")
    assert model.value.round == 0
    rendered.close()
