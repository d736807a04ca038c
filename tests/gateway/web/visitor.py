"""A visitor with cookies and no script, on the standard library's client."""

import asyncio
import html
import json
import re
import urllib.error
import urllib.parse
import urllib.request


def plain(text):
    """With every kind of space made one ordinary space."""
    return " ".join(text.split())


class Answer:
    def __init__(self, response):
        with response:
            self.status, self.headers, self.url = response.status, response.headers, response.url
            self.body = response.read().decode()

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def text(self):
        return plain(html.unescape(re.sub(r"<[^>]*>", " ", self.body)))

    def all(self, attribute):
        return [html.unescape(each) for each in re.findall(f'{attribute}="([^"]*)"', self.body)]

    def figure(self, name):
        return plain(re.search(f'data-figure="{name}">([^<]*)<', self.body)[1])

    @property
    def tips(self):
        return [plain(each) for each in self.all("data-tip")]


class Visitor:
    def __init__(self, url, language="en"):
        self.url = url.rstrip("/")
        self.language = language
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )

    async def ask(self, path, body=None, method=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        headers = {"Accept-Language": self.language} | headers
        request = urllib.request.Request(self.url + path, body, headers, method=method)
        return await asyncio.to_thread(self._open, request)

    async def submit(self, page, path, headers=None, **fields):
        """Fills in a form with the token that came with a page."""
        token = re.search(r'name="_xsrf" value="([^"]*)"', (await self.ask(page)).body)[1]
        body = urllib.parse.urlencode({"_xsrf": token, **fields}).encode()
        return await self.ask(path, body, **headers or {})

    async def post(self, path, headers=None, **fields):
        headers = {"Content_Type": "application/json"} | (headers or {})
        return await self.ask(path, json.dumps(fields).encode(), **headers)

    def _open(self, request):
        try:
            return Answer(self._opener.open(request, timeout=120))
        except urllib.error.HTTPError as error:
            return Answer(error)
