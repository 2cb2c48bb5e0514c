"""The HTML report for each kind of data, in Chromium, at the width of a desktop and of a phone."""

import os
import shutil

import pytest
from selenium import webdriver
from test_report import HOSTILE, analysis_of

import crjax

pytestmark = pytest.mark.slow
WIDTHS = {"desktop": 1280, "phone": 360}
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
def show(tmp_path_factory):
    """Opens a report at each width, and gives what was measured there."""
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

    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield measured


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


def test_long_and_hostile_names_are_shown_as_text(show):
    names = [HOSTILE[:25], "x" * 300]
    data = crjax.Histories([[1, 0], [0, 1], [1, 1]], [30, 20, 10], names=names)
    for _, page in show(crjax.analyze(data)):
        assert "<script>alert(1)</script>" in page["text"]
