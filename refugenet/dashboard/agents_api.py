"""The endpoints through which the page plays the agents."""

from starlette.routing import Route

ROUTES: list[Route] = []
