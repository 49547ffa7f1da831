"""The report, in headless Chromium."""

import json
import os
import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from mindgrid.workflow.in_process import run_study

TASKS = ["<img src=x onerror=alert(1)>", "a/b {c} $x^$ 'é'", "=1+1"]
SUBJECTS = ["007", "</script><b>", "../up"]
PIPELINES = {
    "<u>AR</u> & co": {"features": "burg", "classifier": "lda"},
    "Short AR": {"features": {"method": "burg", "order": 2}, "classifier": "lda"},
}


@pytest.fixture(scope="module")
def browser(lacks):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        lacks("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync" + " no-sandbox" * (os.geteuid() == 0)
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The report of a study with awkward names, moved away from its tables and figures."""
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    rows = ["path\tsubject\ttask"]
    for number in range(9):
        samples = np.column_stack([np.arange(6000) / 100, 10 * rng.standard_normal((6000, 2))])
        np.savetxt(folder / f"{number}.csv", samples, "%.3f", ",", header="time,C3,O1", comments="")
        rows.append(f"{number}.csv\t{SUBJECTS[number // 3]}\t{TASKS[number % 3]}")
    (folder / "sheet.tsv").write_text("\n".join(rows), encoding="utf-8")
    config = {
        "study": "<i>mine</i>",
        "dataset": str(folder / "sheet.tsv"),
        "recordings": {"block_length": 10},
        "pipelines": PIPELINES,
        "splits": ["random_halves", {"method": "by_trial", "folds": 3}],
        "figures": {"dpi": 60},
    }
    study = run_study(config, folder / "results")
    assert study.parent.parent == folder / "results"
    return (study / "report.html").rename(folder / "report.html")


@pytest.fixture
def page(browser, report):
    browser.set_window_size(1280, 900)
    browser.get_log("performance")
    browser.get(report.as_uri())
    browser.execute_script("for (const d of document.querySelectorAll('details')) d.open = true")
    yield browser
    assert browser.get_log("browser") == []


def test_the_page_asks_for_nothing_but_itself_and_shows_every_image(page, report):
    events = [json.loads(entry["message"])["message"] for entry in page.get_log("performance")]
    urls = {e["params"]["request"]["url"] for e in events if e["method"].endswith("WillBeSent")}
    assert {url for url in urls if not url.startswith("data:")} == {report.as_uri()}
    widths = page.execute_script("return [...document.images].map((image) => image.naturalWidth)")
    assert len(widths) > 5 and all(widths)


def test_names_are_shown_as_typed(page):
    assert "<i>mine</i>" in page.find_element(By.CLASS_NAME, "lead").text
    assert all(task in page.find_element(By.TAG_NAME, "h1").text for task in TASKS)
    text = page.find_element(By.TAG_NAME, "main").text
    assert all(name in text for name in [*TASKS, *SUBJECTS])


def test_the_first_screen_compares_the_pipelines_and_the_provenance_comes_last(page):
    opening = page.find_element(By.CLASS_NAME, "opening")
    assert opening.rect["y"] < 200
    assert all(words in opening.text for words in [*PIPELINES, "runner-up"])
    assert "windows of one trial" in page.find_element(By.CLASS_NAME, "cautions").text
    assert (
        "decoding is not demonstrated" in page.find_element(By.CLASS_NAME, "headline").text.lower()
    )
    figure = page.find_element(By.CSS_SELECTOR, ".findings img").rect
    assert figure["y"] + figure["height"] < 800
    folds = [d.get_attribute("id") for d in page.find_elements(By.CSS_SELECTOR, "details.more")]
    assert folds[-1] == "provenance" and "palaniappan_2007" not in folds


def test_only_the_opening_tables_are_in_view_at_first_and_none_runs_off_the_page(page, report):
    script = "return [...document.querySelectorAll('table')].map((table) => %s)"
    spare = page.execute_script(script % "table.parentNode.clientWidth - table.offsetWidth")
    assert len(spare) > 10 and min(spare) >= 0
    page.get(report.as_uri())
    in_view = page.execute_script(script % "table.checkVisibility()")
    assert in_view[:4] == [True, True, True, False] and sum(in_view) == 3


def test_methods_go_by_plain_names_and_pipelines_by_their_own(page):
    page.execute_script("for (const c of document.querySelectorAll('code, pre')) c.remove()")
    text = page.find_element(By.TAG_NAME, "main").text
    assert "held-out trials" in text
    assert "burg(" not in text and "Burg AR" not in text and "by_trial(" not in text


def test_a_table_sorts_by_number_and_filters_by_word(page):
    table = page.find_element(By.XPATH, "//details[p/code = 'tables/accuracy.csv']")

    def column(number):
        cells = table.find_elements(By.CSS_SELECTOR, f"tr:not([hidden]) td:nth-child({number})")
        return [cell.get_attribute("textContent") for cell in cells]

    headings = table.find_elements(By.TAG_NAME, "th")
    before = list(map(float, column(len(headings))))
    for reverse in (False, True):
        headings[-1].click()
        assert list(map(float, column(len(headings)))) == sorted(before, reverse=reverse)
    table.find_element(By.TAG_NAME, "input").send_keys("007 held-out short")
    assert column(1) == ["007"] * 3


def test_a_phone_need_not_scroll_the_page_sideways(page):
    metrics = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    width = page.execute_script("return document.documentElement.scrollWidth")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 390
