"""The page's files. The chart library is Chart.js, as the `chartkick` package ships it."""

from importlib.resources import files
from pathlib import PurePath

from fluxstation.station.page.http import Response

NAMES = ("index.html", "sign-in.html", "page.css", "icon.svg", "page.js", "charts.js", "dom.js", "maps.js")
CHART_LIBRARY = "chart.js"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def asset(name: str) -> Response:
    if name == CHART_LIBRARY:
        body = (files("chartkick") / "django/static/chartkick/Chart.bundle.js").read_bytes()
        return Response(body, _TYPES[".js"], headers={"Cache-Control": "private, max-age=86400"})
    return Response((files(__package__) / "static" / name).read_bytes(), _TYPES[PurePath(name).suffix])
