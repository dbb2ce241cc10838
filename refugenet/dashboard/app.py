"""The dashboard's web application: one page, its scripts, and the endpoints that it asks."""

from __future__ import annotations

from pathlib import Path

from jinja2 import ChoiceLoader, PackageLoader
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from equilibrium import limits
from refugenet import report
from refugenet.dashboard import agents_api
from refugenet.dashboard.answer import Answers
from refugenet.dashboard.endpoint import post
from refugenet.dashboard.guard import own_page_only
from refugenet.dashboard.shelf import Shelf
from refugenet.formats.toml import to_toml
from refugenet.report.page import environment

HERE = Path(__file__).parent
MAP_SCRIPT = Path(report.__file__).parent / "templates" / "map" / "map.js"


def create_app(shelf: Shelf) -> Starlette:
    """Return the application that asks questions of the scenarios on a shelf."""
    answers = Answers(shelf)
    loaders = [PackageLoader("refugenet.dashboard"), PackageLoader("refugenet.report")]
    template = environment().overlay(loader=ChoiceLoader(loaders)).get_template("page.html")

    def page() -> str:
        return template.render(first=shelf.first, keys=shelf.keys, most_bytes=limits.FILE_BYTES)

    routes = [
        Route("/", lambda _: HTMLResponse(page())),
        Route("/static/map.js", lambda _: FileResponse(MAP_SCRIPT, media_type="text/javascript")),
        Mount("/static", StaticFiles(directory=HERE / "static")),
        post("/api/answer", lambda _, body: answers.page(body)),
        post("/api/open", lambda _, body: {"scenario": shelf.upload(body)}),
        post("/api/report", lambda _, body: PlainTextResponse(answers.report(body))),
        post("/api/scenario", lambda _, body: PlainTextResponse(to_toml(shelf.pose(body).changed))),
        *agents_api.ROUTES,
    ]
    app = Starlette(routes=routes, middleware=[Middleware(own_page_only)])
    app.state.shelf = shelf
    return app
