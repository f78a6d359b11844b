"""Who may see the page."""

import hashlib
import hmac
import re
from http import HTTPStatus
from urllib.parse import parse_qs

from fluxstation.processing.durations import DAY_S
from fluxstation.station.config.page import is_loopback
from fluxstation.station.page.http import Request, Response, refusal

COOKIE_S = 30 * DAY_S


def turned_away(request: Request, token: str | None, site: str) -> Response | None:
    """The answer for a visitor who is not let in, or is only now signing in."""
    if token is None:
        # Another site can point a name of its own at 127.0.0.1, but its name still stands in Host.
        host = re.sub(r":\d+$", "", request.headers.get("host", "")).strip("[]").lower()
        why = "Without a token, the page answers only to localhost."
        return None if is_loopback(host) else refusal(HTTPStatus.FORBIDDEN, why)
    name, key = f"fluxstation-{site}", hmac.new(token.encode(), site.encode(), hashlib.sha256).hexdigest()
    if _same(parse_qs(request.query).get("token", [""])[0].strip(), token):
        # The redirection takes the token out of the address bar.
        cookie = f"{name}={key}; Max-Age={COOKIE_S}; Path=/; HttpOnly; SameSite=Lax"
        return Response(status=HTTPStatus.SEE_OTHER, headers={"Location": "./", "Set-Cookie": cookie})
    cookies = request.headers.get("cookie", "").split(";")
    if _same(request.headers.get("authorization", ""), f"Bearer {token}") or any(
        _same(cookie.strip(), f"{name}={key}") for cookie in cookies
    ):
        return None
    return refusal(HTTPStatus.UNAUTHORIZED, "This page needs its token.")


def _same(given: str, wanted: str) -> bool:
    """Digests are compared, so that the time taken does not even tell the length."""
    return hmac.compare_digest(*(hashlib.sha256(text.encode()).digest() for text in (given, wanted)))
