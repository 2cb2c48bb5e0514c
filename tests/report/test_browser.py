"""The HTML report for each kind of data, in Chromium, at the width of a desktop and of a phone."""

import base64
import os
import re
import shutil

import pytest
from selenium import webdriver
from test_report import HOSTILE, analysis_of

import crjax
from crjax import BatchMarks, Histories, Removals

pytestmark = pytest.mark.slow
WIDTHS = {"desktop": 1280, "phone": 360}
PAPERS = {"A4": (8.27, 11.69), "Letter": (8.5, 11.0)}
MEASURE = """
const box = (element) => element.getBoundingClientRect();
const all = (selector) => [...document.querySelectorAll(selector)];
return {
  width: document.documentElement.scrollWidth,
  fetched: performance.getEntriesByType("resource").map((entry) => entry.name),
  images: all("img").map((image) => [image.naturalWidth, box(image).width, box(image).right]),
  headings: all("h2").map((heading) => heading.innerText),
  answerTop: box(document.querySelector(".answer h2")).top,
  scrolling: all(".scrolls").filter((table) => table.scrollWidth > table.clientWidth).length,
  text: document.body.innerText,
};
"""


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium or chromedriver is absent")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    quiet = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
    # Chromium will not start as root with its sandbox.
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for argument in ["--headless", "--disable-gpu", "--disable-dev-shm-usage", *quiet, *as_root]:
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="module")
def show(browser, tmp_path_factory):
    """Opens a report at each width, and gives what was measured there."""

    def measured(analysis):
        path = tmp_path_factory.mktemp("report") / "report.html"
        analysis.save(path)
        for device, width in WIDTHS.items():
            screen = {"width": width, "height": 740, "deviceScaleFactor": 1}
            metrics = {**screen, "mobile": device == "phone"}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
            browser.get(path.as_uri())
            page = browser.execute_script(MEASURE)
            assert (browser.get_log("browser"), page["fetched"]) == ([], [])
            assert page["width"] <= width
            yield device, page

    return measured


@pytest.mark.parametrize(
    ("name", "least_plots"),
    [("hares", 10), ("hepatitis", 10), ("voles", 7), ("grizzly_1997", 8), ("lungworm", 3)],
)
def test_a_report_fits_the_screen(show, name, least_plots):
    analysis = analysis_of(name)
    for device, page in show(analysis):
        assert page["headings"][0] == analysis.headline
        assert page["answerTop"] < 600
        assert {"Models", "Profile curves", "Diagnostics", "Methods"} <= set(page["headings"])
        assert len(page["images"]) >= least_plots
        for natural, shown, right in page["images"]:
            # Decoded, within the screen, and not shrunk past reading.
            assert 0 < 0.7 * natural < shown <= right <= WIDTHS[device]
        assert device == "phone" or not page["scrolling"]


@pytest.mark.parametrize(
    "data",
    [
        "hares",
        "hepatitis",
        "voles",
        "grizzly_1997",
        "lungworm",
        Removals([100, 75, 240]),
        BatchMarks([50, 60, 55, 70], [0, 8, 14, 25]),
        Histories([[1, 0, 0], [0, 1, 0], [0, 0, 1]], [10, 20, 15]),
    ],
    ids=lambda data: data if isinstance(data, str) else type(data).__name__,
)
def test_the_opening_is_one_printed_page(browser, data, tmp_path):
    def pages(width, height):
        pdf = browser.execute_cdp_cmd(
            "Page.printToPDF", {"paperWidth": width, "paperHeight": height}
        )
        return len(re.findall(rb"/Type\s*/Page\b", base64.b64decode(pdf["data"])))

    analysis = analysis_of(data) if isinstance(data, str) else crjax.analyze(data)
    analysis.save(path := tmp_path / "report.html")
    browser.get(path.as_uri())
    first = browser.execute_script("return document.querySelector('.opening').innerText")
    assert all(part in first for part in (analysis.headline, "Why", "Next"))
    remove = "document.querySelectorAll(arguments[0]).forEach((one) => one.remove())"
    # One heading of the details stays, which only the break can put on a page of its own.
    browser.execute_script(remove, ".opening + section ~ section, .opening + section > :not(h2)")
    assert [pages(*paper) for paper in PAPERS.values()] == [2, 2]
    browser.execute_script(remove, ".opening + section")
    assert [pages(*paper) for paper in PAPERS.values()] == [1, 1]


def test_long_and_hostile_names_are_shown_as_text(show):
    names = [HOSTILE[:25], "x" * 300]
    data = crjax.Histories([[1, 0], [0, 1], [1, 1]], [30, 20, 10], names=names)
    for _, page in show(crjax.analyze(data)):
        assert "<script>alert(1)</script>" in page["text"]
