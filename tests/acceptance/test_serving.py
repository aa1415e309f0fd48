"""The whole job in a real browser, without the terminal."""

import csv
import re
from contextlib import suppress

import pytest
from selenium.common.exceptions import WebDriverException
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By

from tests.browser import BROWSER, DRIVER, chromium
from tests.commands import Popsyn, press_ctrl_c, running, wait_until
from tests.region import HOUSEHOLDS, PERSONS, lines
from tests.web import served

pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs chromium and chromedriver")

_UNLABELLED = """
    return [...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
        .filter((field) => !field.labels.length && !field.ariaLabel).map((field) => field.name)
"""
_IS_SETTLED = """
    return document.readyState === "complete" && !window.isLeft
        && !document.querySelector("div.working, :is(.places, #map):not([data-ready])")
"""


class Tab:
    """Each page that it comes to must have labels, fit the window and log no error."""

    def __init__(self, browser):
        self.browser = browser

    def open(self, link):
        self.browser.get(link)
        self._settle()

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def press(self, label):
        """By the keyboard."""
        path = f"//main//*[self::a or self::button][normalize-space() = '{label}']"
        self.leave(lambda: self.browser.find_element(By.XPATH, path).send_keys(Keys.ENTER))

    def leave(self, act):
        self.browser.execute_script("window.isLeft = true")
        act()
        self._settle()

    @property
    def text(self):
        return " ".join(self.find("main").text.split())

    def _settle(self):
        def is_settled():
            with suppress(WebDriverException):  # the page is being replaced
                return self.browser.execute_script(_IS_SETTLED)

        wait_until(is_settled, pause=0.15)
        assert self.browser.execute_script(_UNLABELLED) == []
        assert self.browser.execute_script("return document.body.scrollWidth <= innerWidth")
        assert self.browser.get_log("browser") == []


@pytest.fixture(scope="module")
def tab():
    with chromium() as browser:
        yield Tab(browser)


def test_from_four_files_to_a_download(tab, tmp_path):
    files = {
        "households.csv": HOUSEHOLDS,
        "persons.csv": PERSONS,
        "zones.csv": "zone,area\nz1,A\nz2,A",
        "marginals.csv": "zone,total,size_1,size_2,size_4,kids\nz1,10,4,0,6,12\nz2,5,0,5,0,5",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(lines(text))
    (tmp_path / "served").mkdir()
    saving = {"behavior": "allow", "downloadPath": str(tmp_path / "downloads")}
    tab.browser.execute_cdp_cmd("Browser.setDownloadBehavior", saving)
    with running(Popsyn(tmp_path), "serve", "served", "--port", 0, "--no-browser") as server:
        link = server.stdout.readline().strip()
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\w+/\?token=\w+", link)
        tab.open(link)
        assert "No runs yet" in tab.text and "token" not in tab.browser.current_url
        tab.press("Start a project")
        tab.find("[name=name]").send_keys("town")
        tab.find("[name=files]").send_keys("\n".join(str(tmp_path / name) for name in files))
        tab.press("Upload")
        assert "h3 A 10 2 renter 30000" in tab.text
        tab.press("Next: controls")
        tab.find("[aria-label='Control of kids']").send_keys("kids")
        tab.find("[aria-label='What kids counts']").send_keys("persons")
        tab.find("[aria-label='Condition of kids']").send_keys("age < 18")
        tab.press("Use the ticked columns, and check")
        assert "Checked" in tab.text and "error" not in tab.find(".verdict").text
        tab.press("Run")
        assert "The population meets every marginal" in tab.text

        tab.press("Zone")
        tab.find("[name=zone]").send_keys("z2")
        tab.press("Show")
        # Five households of two with five children can only be five copies of h3.
        assert "5 households 10 persons" in tab.text and tab.text.count("renter 30000") == 5
        tab.press("Query")
        tab.find("[name=sql]").clear()
        tab.find("[name=sql]").send_keys("select sum(income), session_user from town.households")
        tab.press("Run query")
        assert re.search(r"590000 popsyn_web_\w+", tab.text)
        tab.open(link)
        tab.press("town")
        tab.press("Download")
        tab.press("Export")
        tab.browser.find_element(By.LINK_TEXT, "households.csv").click()
        wait_until((tmp_path / "downloads" / "households.csv").exists)
        press_ctrl_c(server)
        assert server.wait(60) == 0
    with (tmp_path / "downloads" / "households.csv").open(encoding="utf-8-sig") as file:
        copies = [row["sample_id"] for row in csv.DictReader(file)]
    assert sorted(copies) == ["h1"] * 4 + ["h3"] * 5 + ["h4"] * 6


def test_from_a_places_name_to_a_zone_on_the_map(tab, bureau, town):
    with served(town.folder, town.url) as server:
        tab.open(server.link)
        tab.press("Start a project")
        tab.find("[name=place]").send_keys("Kent County, DE")
        tab.press("Download")
        assert "The project is ready" in tab.text
        tab.press("Run")
        assert "kent_county_de version 1 PUBLISHED" in tab.text
        tab.press("Map")
        assert "Number of households" in tab.find(".legend").text
        tab.leave(tab.find(".frame").click)
        zone = tab.find("[name=zone]").get_attribute("value")
        counted = "select households from kent_county_de.zones where zone = %s"
        assert f"{town.value(counted, zone):,} households" in tab.text
