"""The page in headless Chromium. The browser is driven from a thread, so the gateway runs on."""

import asyncio
import base64
import re
from contextlib import suppress

import pytest
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.conftest import need_program
from tests.gateway.web.conftest import COIL, DECEMBER, PASSWORD, PIN, WITH_PASSWORD, WITH_PIN, code
from tests.gateway.web.visitor import plain

PHONE, DESKTOP = 360, 1280
_FLAGS = (
    "--headless=new --no-sandbox --disable-gpu --disable-dev-shm-usage --no-proxy-server "
    "--disable-background-networking --disable-component-update"
)
_HURRY = """
const wait = setTimeout;
window.setTimeout = (then, ms) => wait(then, then.name === "keepCurrent" ? ms / 20 : ms);
"""


@pytest.fixture(scope="module")
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = need_program("chromium")
    for flag in (*_FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    with webdriver.Chrome(options, Service(need_program("chromedriver"))) as driver:
        driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": _HURRY})
        yield driver


class Browser:
    def __init__(self, driver):
        self.driver = driver

    async def open(self, url, width=PHONE):
        screen = {"width": width, "height": 1200, "deviceScaleFactor": 1, "mobile": False}
        await self.command("Emulation.setDeviceMetricsOverride", screen)
        await asyncio.to_thread(self.driver.get, url)

    async def command(self, name, arguments):
        return await asyncio.to_thread(self.driver.execute_cdp_cmd, name, arguments)

    async def value(self, script):
        return await asyncio.to_thread(self.driver.execute_script, f"return {script}")

    async def until(self, condition):
        """Tries again where the page replaced an element meanwhile."""
        wait = WebDriverWait(self.driver, 60, 0.05, [WebDriverException])
        return await asyncio.to_thread(wait.until, condition)

    async def do(self, selector, action):
        await self.until(lambda d: action(d.find_element(By.CSS_SELECTOR, selector)) or True)

    async def click(self, selector):
        await self.do(selector, lambda element: element.click())

    async def type(self, selector, text):
        await self.do(selector, lambda element: element.send_keys(text))

    async def tip(self, selector):
        def hover(driver):
            mark = driver.find_element(By.CSS_SELECTOR, selector)
            ActionChains(driver, duration=0).move_to_element(mark).perform()
            return driver.find_element(By.ID, "tip").text

        return plain(await self.until(hover))

    async def shows(self, text, selector="body"):
        await self.until(lambda d: text in plain(d.find_element(By.CSS_SELECTOR, selector).text))


@pytest.fixture
async def browser(chromium, stage):
    chromium.get_log("browser")
    made = Browser(chromium)
    yield made
    with suppress(WebDriverException):
        await made.open("about:blank")
        await made.command("Network.clearBrowserCookies", {})


async def test_every_page_fits_a_phone_and_needs_nothing_from_outside(stage, browser):
    await stage.plant(flow=80, since=DECEMBER)
    statement = "statements/2025-12-01/2026-01-01"
    pages = ["", "health"] + [
        f"points/plant/{each}"
        for each in ("hours", "days", "months", "statements", statement, "advice")
    ]
    views = [(page, "pl", PHONE) for page in pages] + [("", "en", PHONE), ("", "en", DESKTOP)]

    for page, language, width in views:
        await browser.open(f"{stage.url}{page}?lang={language}", width)
        if page.endswith("advice"):
            await browser.shows("Najtańsza moc umowna")
        spilling = "[...document.querySelectorAll('html, .tabs, .card, .scroll')]"
        spilling += (
            ".filter(each => each.scrollWidth > each.clientWidth).map(each => each.className)"
        )
        assert await browser.value(spilling) == [], page
        loaded = await browser.value("performance.getEntriesByType('resource').map(e => e.name)")
        assert loaded and all(each.startswith(stage.url) for each in loaded)
    assert browser.driver.get_log("browser") == []


async def test_it_updates_by_itself_and_says_when_it_cannot(stage, browser):
    await stage.plant(flow=80)
    await browser.open(f"{stage.url}?lang=en", DESKTOP)
    await browser.shows("So far 300 kWh")
    await browser.value("window.isSamePage = true")
    await browser.click("#alarms summary")

    await stage.rig.run(minutes=10)
    await browser.shows("So far 450 kWh")
    await browser.shows("overrun-expected This hour is heading", "#alarms")
    tip = await browser.tip("#recent .column:last-of-type")
    assert tip == "Wed 14 Jan, 10:00–11:00 450 kWh · 40.0 m³ · in progress"
    await stage.rig.run(minutes=20)
    await browser.shows("The limit was exceeded", "#alarms")
    assert await browser.value("window.isSamePage")

    await stage.stack.aclose()
    await browser.shows("The gateway is not answering")
    await stage.rig.stop()
    await stage.open(port=stage.url.rstrip("/").rpartition(":")[2])
    await browser.until(lambda driver: not driver.find_element(By.ID, "offline").is_displayed())


async def test_a_customer_who_was_cut_off_gets_the_gas_back_from_a_phone(stage, browser):
    await stage.cut_off(f'{WITH_PIN}\n{WITH_PASSWORD}\nlanguage = "pl"')
    await browser.open(stage.url)
    await browser.type("#password", f"{PASSWORD}\n")
    await browser.shows("Dopływ gazu jest zamknięty")

    await browser.type("#code", code(50)[:10])
    await stage.rig.run(minutes=1)
    await browser.shows("10:26:00", "#as-of")
    await browser.type("#code", code(50)[10:] + "\n")
    await browser.shows("Kod został przyjęty")
    assert stage.payments() == ["5.00", "50.00"] and not stage.unit.coils[COIL]

    await browser.click("#valve [type=checkbox]")
    await browser.type("#pin", PIN)
    await stage.rig.run(minutes=1)
    await browser.shows("10:27:00", "#as-of")
    assert await browser.value("document.documentElement.scrollWidth") <= PHONE
    await browser.click("#valve button")
    await browser.shows("Zawór otrzymał polecenie otwarcia")
    assert stage.unit.coils[COIL]


async def test_a_statement_prints_on_one_sheet_without_the_pages_furniture(stage, browser):
    await stage.plant(flow=80, since=DECEMBER)
    await browser.open(f"{stage.url}points/plant/statements/2025-12-01/2026-01-01?lang=pl")

    printed = await browser.command("Page.printToPDF", {"preferCSSPageSize": True})
    await browser.command("Emulation.setEmulatedMedia", {"media": "print"})
    text = plain(await browser.value("document.body.innerText"))
    await browser.command("Emulation.setEmulatedMedia", {"media": ""})

    assert len(re.findall(rb"/Type /Page\b", base64.b64decode(printed["data"]))) == 1
    assert "(900 kWh/h − 700 kWh/h) × 744 h × 6 × 0,4300 gr / 100" in text
    assert "Drukuj" not in text and "Teraz" not in text
