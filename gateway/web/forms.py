"""The page's forms. Tornado checks each one's token against its cookie before `post` runs."""

import re

from gateway.web import writes
from gateway.web.handler import SESSION_COOKIE, Problem
from gateway.web.pages import DONE_COOKIE, Now
from gateway.web.rendering import Page, point_link

_SESSION_S = 90 * 24 * 3600
_DONE_S = 60


class PrepaidForm(Now):
    async def get(self, point: str) -> None:
        self.redirect(point_link(point), status=303)

    async def post(self, point: str) -> None:
        try:
            done = await self.carry_out(point)
        except Problem as problem:
            if problem.status_code == 404:
                raise
            self.set_status(problem.status_code)
            await self.show_now(point, refused=problem, code=self.get_body_argument("code", ""))
        else:
            self.remember(DONE_COOKIE, done, _DONE_S)
            self.redirect(point_link(point), status=303)

    async def carry_out(self, point: str) -> str:
        """Gives the name of what was done."""
        raise NotImplementedError


class Code(PrepaidForm):
    async def carry_out(self, point: str) -> str:
        entered = await writes.type_code(self.backstage, point, self.get_body_argument("code", ""))
        return "code-repeated" if entered.repeated else "code"


class EmergencyCredit(PrepaidForm):
    async def carry_out(self, point: str) -> str:
        await writes.take_emergency_credit(self.backstage, point)
        return "emergency-credit"


class Valve(PrepaidForm):
    async def carry_out(self, point: str) -> str:
        await writes.confirm_valve(self.backstage, point, self.get_body_argument("pin", ""))
        return "valve"


class SignIn(Page):
    needs_password = False

    def get(self) -> None:
        if self.backstage.password is None:
            self.redirect("/", status=303)
        else:
            self.show_alone("sign_in", refused=None)

    def post(self) -> None:
        try:
            if not self.is_password(self.get_body_argument("password", "")):
                raise Problem(403, "wrong-password")
        except Problem as problem:
            self.set_status(problem.status_code)
            self.show_alone("sign_in", refused=problem)
            return
        if lock := self.backstage.password:
            self.remember(SESSION_COOKIE, lock.token(self.backstage.salt), _SESSION_S)
        wanted = self.get_query_argument("next", "/")
        is_own_page = re.fullmatch(r"/[a-z][!-\[\]-~]*", wanted)
        self.redirect(wanted if is_own_page else "/", status=303)


class SignOut(Page):
    needs_password = False

    def post(self) -> None:
        self.clear_cookie(SESSION_COOKIE)
        self.redirect("/", status=303)
