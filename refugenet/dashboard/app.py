"""The dashboard's page, which the Solara server imports."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import solara
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from abm.gates import POLICIES
from abm.rules import RULES
from refugenet import figures
from refugenet.dashboard.live import OWN_RULE, OWN_SCENARIOS, LiveModel, status
from refugenet.examples import example_paths
from refugenet.figures.flow_maps import latest_round
from refugenet.figures.line_charts import FEWEST_EVENT_ROWS
from refugenet.figures.saving import as_svg, freeze_layout
from refugenet.figures.style import CHART_SIZE
from refugenet.views.names import parameter_name
from refugenet.views.rounds import limited_gates

MOST_SLIDERS = 6
MAP_SIZE, MAP_BOX = (5.2, 4.6), (0.01, 0.01, 0.98, 0.98)


def choices() -> dict[str, dict[str, Any]]:
    """Return SolaraViz's inputs, which are the arguments of `LiveModel`."""

    def select(label: str, values: list[str]) -> dict[str, Any]:
        return {"type": "Select", "label": label, "values": values, "value": values[0]}

    def slider(label: str, value: int, least: int, most: int) -> dict[str, Any]:
        return {"type": "SliderInt", "label": label, "value": value, "min": least, "max": most}

    sources = list(dict.fromkeys([*OWN_SCENARIOS, *example_paths()]))
    return {
        "source": select("Scenario (Reset applies these)", sources),
        "rule": select("Rule", [OWN_RULE, *RULES]),
        "gate": select("Gate policy", list(POLICIES)),
        "temperature": slider("Logit temperature", 20, 1, 200),
        "first_seed": slider("Seed", 0, 0, 20),
    }


@solara.component
def Page() -> None:
    """Show Mesa's controls, the sliders and the pictures. Solara looks for this name."""
    inputs = solara.use_memo(choices, [])
    first = solara.use_memo(lambda: LiveModel(**{k: v["value"] for k, v in inputs.items()}), [])
    model: solara.Reactive[LiveModel] = solara.use_reactive(first)
    solara.Title("refugenet")
    solara.Style(Path(__file__).with_name("dashboard.css"))
    SolaraViz(model, components=[], model_params=inputs, name="refugenet", play_interval=20)
    with solara.Column(classes=["refugenet"]):
        Sliders(model.value)
        Pictures(model.value)


@solara.component
def Sliders(model: LiveModel) -> None:
    """Show a slider for each parameter, which takes effect while the model runs."""
    update_counter.get()
    moves, set_moves = solara.use_state(0)
    picked, pick = solara.use_state("")
    names = list(model.sliders)

    def move(name: str, value: float) -> None:
        model.move(name, value)
        set_moves(moves + 1)
        if model.scenario.time:
            force_update()

    def turn_to(period: int) -> None:
        model.period = period
        set_moves(moves + 1)
        force_update()

    with solara.Div(classes=["dials"]):
        if time := model.scenario.time:
            label = f"Map of {time.unit}"
            solara.SliderInt(label, model.period, 1, time.periods, on_value=turn_to)
        if len(names) > MOST_SLIDERS:
            picked = picked if picked in names else names[0]
            solara.Select("Parameter", values=names, value=picked, on_value=pick)
            names = [picked]
        for name in names:
            low, high, step = model.sliders[name]
            value, on_value = model.parameters[name], partial(move, name)
            with solara.Div(classes=["dial"]).key(name):
                solara.InputFloat(parameter_name(model.scenario, name), value, on_value)
                at = min(max(value, low), high)  # A limit may be infinite.
                solara.SliderFloat("", at, low, high, step, on_value, thumb_label=False)
    if model.refusal:
        solara.Error(model.refusal)


class DashboardView(NamedTuple):
    """The status line and the SVG pictures of a model at one round."""

    model: LiveModel
    status: str
    pictures: list[str]


@solara.component
def Pictures(model: LiveModel) -> None:
    """Show the status and the pictures.

    The thread that steps the model draws them, so that rounds wait for their pictures. If they were
    drawn while rendering they would never catch up, and the page would not answer its buttons.
    """
    first = solara.use_memo(lambda: view_of(model), [model])
    latest, show = solara.use_state(first)

    def follow() -> Callable[[], None]:
        unsubscribe = update_counter.subscribe(lambda _: show(view_of(model)))

        def leave() -> None:
            unsubscribe()
            model.running = False  # Otherwise Mesa plays on after the page has closed.

        return leave

    solara.use_effect(follow, [model])
    view = latest if latest.model is model else first
    solara.Text(view.status, classes=["status"])
    with solara.Div(classes=["pictures"]):
        for picture in view.pictures:
            solara.HTML(unsafe_innerHTML=picture)


def view_of(model: LiveModel) -> DashboardView:
    """Draw the map and three charts of the model as it stands."""
    run, equilibria = model.snapshot()
    ax = Figure(MAP_SIZE).add_axes(MAP_BOX)
    flows: Callable[..., Axes]
    if run.periods:
        figures.flow_map(run, period=model.period, ax=ax)
        flows, box = figures.arrivals, None
    else:
        latest_round(run, equilibria=equilibria, ax=ax)
        flows = figures.route_flows if run.scenario.routes else figures.link_flows
        bottom = 0.13 + 0.042 * min(len(run.earlier), FEWEST_EVENT_ROWS)
        box = (0.2, bottom, 0.48, 0.85 - bottom)
    second = figures.gate_price if limited_gates(run) else figures.populations
    charts: list[Callable[..., Axes]] = [flows, second, figures.convergence]
    drawn = [ax, *(chart(run, equilibria=equilibria, ax=_chart_axes(box)) for chart in charts)]
    return DashboardView(
        model, status(model, run, equilibria), [as_svg(freeze_layout(each)) for each in drawn]
    )


def _chart_axes(box: tuple[float, float, float, float] | None) -> Axes:
    """Make axes in a fixed box, which hold still from round to round and draw twice as fast.

    Without a box they make room for the key of a chart by date, whose size varies.
    """
    if box is None:
        return Figure(CHART_SIZE, layout="constrained").add_subplot()
    return Figure(CHART_SIZE).add_axes(box)
