"""The report in a real browser, written by a reader from inputs whose labels are markup."""

import base64
import csv
import json
import secrets

import numpy as np
import psycopg
import pyogrio
import pytest
import shapely
from psycopg.conninfo import make_conninfo
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from tests.browser import BROWSER, DRIVER, chromium, open_report
from tests.commands import Popsyn
from tests.region import TABLES, TOTAL, Region

pytestmark = pytest.mark.skipif(
    not (BROWSER and DRIVER), reason="needs chromium and chromedriver on PATH"
)

MARKUP = "</script>'\"><img src=x onerror=alert(1)>{{7*7}}&lt;<!--"
RUN, CONTROL, CATEGORY, ZONE, RECORD = (f"{letter}{MARKUP}" for letter in "rcazh")


@pytest.fixture(scope="module")
def page(tmp_path_factory, module_database_url, server_url):
    """Three square zones in a row, whose errors are 0, 10 and 2."""
    town = Region(tmp_path_factory.mktemp("report") / "town", module_database_url)
    zones = ["z0", ZONE, "z2"]
    files = {
        "zones": [("zone", "area", "tract"), *((zone, "A", "t") for zone in zones)],
        "marginals": [
            ("zone", "total", "one", "more"),
            *zip(zones, (30, 10, 20), (3, 8, 11), (27, 12, 11), strict=True),
        ],
        "households": [("id", "area", "w", "np"), (RECORD, "A", 1, 1), ("h2", "A", 1, 2)],
        "persons": [("id",), (RECORD,), ("h2",), ("h2",)],
    }
    for name, rows in files.items():
        with (town.folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    squares = shapely.to_wkb([shapely.box(x, 0, x + 1000, 1000) for x in (0, 1000, 2000)])
    columns = [np.array(zones, object)], ["zone"]
    pyogrio.raw.write(
        town.folder / "z.gpkg", squares, *columns, geometry_type="Polygon", crs="EPSG:32618"
    )
    controls = f"""{TOTAL}
        [controls.{json.dumps(CONTROL)}]
        of = "households"
        categories.{json.dumps(CATEGORY)} = {{ where = "np = 1", target = "one" }}
        categories.more = "np > 1"
    """
    tables = TABLES.replace("parents =", 'boundaries = { file = "z.gpkg", id = "zone" }\nparents =')
    town.configure(controls, tables=tables).run(name=RUN)
    town.write(marginals=(town.folder / "marginals.csv").read_text().replace("30,3,27", "30,6,24"))
    town.run(name=RUN)
    admin = make_conninfo(server_url, dbname=town.conn.info.dbname)
    town.conn.close()
    reader, password = f"reader_{secrets.token_hex(4)}", secrets.token_hex(8)
    Popsyn(town.folder, POPSYN_DATABASE_URL=admin, POPSYN_ROLE_PASSWORD=password)(
        "db", "grant", "--reader", reader
    )
    popsyn = Popsyn(
        town.folder, POPSYN_DATABASE_URL=make_conninfo(town.url, user=reader, password=password)
    )
    try:
        popsyn("report", f"{RUN}@1", RUN, "--to", "out/report.html")
    finally:
        with psycopg.connect(admin, autocommit=True) as conn:
            conn.execute(f"grant {reader} to current_user; drop owned by {reader}")
            conn.execute(f"drop role {reader}")
    return town.folder / "out" / "report.html"


@pytest.fixture(scope="module")
def session():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(session, page):
    """After each test: the page asked for nothing, and nothing failed or was blocked."""
    session.get("about:blank")
    session.get_log("performance")
    open_report(session, page)
    yield session
    events = [json.loads(entry["message"])["message"] for entry in session.get_log("performance")]
    asked = {e["params"]["request"]["url"] for e in events if e["method"].endswith("WillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {page.as_uri()}
    assert [entry for entry in session.get_log("browser") if entry["level"] == "SEVERE"] == []


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def texts(browser, selector):
    return [one.text for one in find(browser, selector)]


def show(browser, layer):
    Select(find(browser, "#map select")[0]).select_by_index(
        texts(browser, "option[value]").index(layer)
    )
    WebDriverWait(browser, 30, 0.02).until(lambda _: texts(browser, ".legend b") == [layer])


def colours(browser):
    """Of the canvas, at the middle of each third."""
    return browser.execute_script("""
        const map = document.querySelector("canvas"), pen = map.getContext("2d");
        const { data } = pen.getImageData(0, map.height / 2, map.width, 1);
        const at = (x) => 4 * Math.round(map.width * x / 6);
        return [1, 3, 5].map((x) => `rgba(${data.slice(at(x), at(x) + 3).join(", ")}, 1)`);
    """)


def swatches(browser):
    return [one.value_of_css_property("background-color") for one in find(browser, ".legend i")]


def test_zones_sort_and_open_to_their_cells(browser):
    assert texts(browser, "#worst .place th") == [ZONE, "z2", "z0"]
    households = find(browser, "#worst thead button")[1]
    households.click()
    assert texts(browser, "#worst .place th") == ["z0", "z2", ZONE]
    households.click()
    assert texts(browser, "#worst .place th") == [ZONE, "z2", "z0"]
    find(browser, "#worst .place")[0].click()
    assert texts(browser, "#worst .cells tbody tr")[2:] == [
        CONTROL,
        f"{CATEGORY} 8 4 4 4 −4",
        "more 12 6 6 6 −6",
    ]
    find(browser, "#most-changed .place button")[0].send_keys(" ")
    assert texts(browser, "#most-changed .cells tbody tr")[-1] == "more 27 24 −3"


def test_the_map_colours_each_zone_as_its_legend_says_and_leads_to_its_cells(browser):
    assert texts(browser, ".legend div") == ["0", "2", "10"]
    none, little, much = swatches(browser)
    assert colours(browser) == [none, much, little]
    show(browser, f"{CONTROL}: {CATEGORY}")
    assert texts(browser, ".legend div") == ["20%", "40%", "50%"]
    assert colours(browser) == swatches(browser)
    [frame] = find(browser, ".frame")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", frame)
    ActionChains(browser, 0).move_to_element(frame).perform()
    assert texts(browser, ".tip") == [f"{ZONE}\n40%"]
    ActionChains(browser, 0).click().perform()
    assert texts(browser, "#worst .place th") == [ZONE] and find(browser, "#worst .cells")
    middle = swatches(browser)[1]
    browser.execute_script("for (const _ of [1, 2]) document.querySelector('[data-zoom]').click()")
    WebDriverWait(browser, 30, 0.05).until(lambda _: colours(browser) == [middle] * 3)


def test_markup_in_labels_stays_text_on_screen_and_the_page_prints(browser):
    browser.execute_script("document.querySelectorAll('.place, summary').forEach(e => e.click())")
    assert find(browser, "img") == []
    assert texts(browser, "h1") == [RUN] and browser.title.startswith(f"{RUN}@2 against {RUN}@1")
    for section, label in [
        ("verdict", CONTROL),
        ("verdict", ZONE),
        ("changes", CATEGORY),
        ("fit", CATEGORY),
        ("plots", CONTROL),
        ("reuse", RECORD),
        ("warnings", CONTROL),
    ]:
        assert label in texts(browser, f"#{section}")[0], section
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")
