"""A request that is answered with a page, in the visitor's language."""

from functools import cache, partial
from typing import TYPE_CHECKING, Any, NoReturn
from urllib.parse import quote, urlencode

from tornado.web import Finish

from gateway.records import AlarmRecord
from gateway.web import alarm_words, geometry
from gateway.web.handler import Handler, Problem
from gateway.web.language import LANGUAGES, Language, language, preferred
from tariffs.calendar import Period

if TYPE_CHECKING:
    from jinja2 import Environment

_LANGUAGE_COOKIE = "gasgate-language"
_YEAR_S = 365 * 24 * 3600


def point_link(name: str) -> str:
    return f"/points/{quote(name, safe='')}"


@cache
def _templates() -> "Environment":
    """Not loaded until somebody looks."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("gateway.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {"point_link": point_link, "axis": geometry.axis, "Period": Period}
    environment.filters["percent"] = "{:.2f}%".format
    return environment


class Page(Handler):
    @property
    def language(self) -> Language:
        asked = self.request.query_arguments.get("lang", [b""])[0].decode(errors="replace")
        for choice in (asked, self.get_cookie(_LANGUAGE_COOKIE), self.backstage.settings.language):
            if choice in LANGUAGES:
                if choice == asked:
                    self.remember(_LANGUAGE_COOKIE, choice)
                return language(choice)
        return language(preferred(self.request.headers.get("Accept-Language", "")))

    def remember(self, cookie: str, value: str, seconds: int = _YEAR_S) -> None:
        """By its age, since the gateway's clock may be years from the visitor's."""
        self.set_cookie(cookie, value, max_age=seconds, httponly=True, samesite="Lax")

    def ask_for_password(self) -> NoReturn:
        wanted = self.request.uri if self.request.method == "GET" else "/"
        self.redirect(f"/sign-in?{urlencode({'next': wanted})}", status=303)
        raise Finish

    def show(self, template: str, point: str | None = None, **values: Any) -> None:
        """A page with the site's own header, and with a point's tabs where it is about one."""
        gateway = self.gateway
        alarms = [each for each in gateway.board.active if _concerns(each, point)]
        if point is None and len(gateway.points) == 1:
            (point,) = gateway.points
        self.show_alone(
            template,
            site=gateway.site,
            point=point,
            now=gateway.time.stamp(),
            alarms=alarm_words.told(alarms, self.language),
            **values,
        )

    def show_alone(self, template: str, **values: Any) -> None:
        """Says nothing of the site that the values do not."""
        speech, request = self.language, self.request
        query = {name: each[0] for name, each in request.query_arguments.items() if name != "lang"}
        values.setdefault("path", request.path)
        page = _templates().get_template(f"{template}.html")
        self.finish(
            page.render(
                {"site": None, "point": None} | values,
                _=speech.say,
                language=speech,
                name=speech.name,
                write=speech.notation,
                retell=speech.sentences.retell,
                query=urlencode(query),
                static=partial(self.static_url, include_host=False),
                form_token=lambda: self.xsrf_token.decode(),
                has_password=self.backstage.password is not None,
            )
        )

    def tell(self, problem: Problem) -> None:
        self.show_alone("problem", problem=problem, path="/")


def _concerns(alarm: AlarmRecord, point: str | None) -> bool:
    return point is None or alarm.point in (None, point)
