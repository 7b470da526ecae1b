"""The page as a reader meets it, in headless Chromium."""

import re
from dataclasses import replace

import pytest

from beatclf.report.page import render
from tests.report.browser import Browser, find_chromium

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs Chromium on the PATH")

PIXELS_PER_MM = 96 / 25.4


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    running = Browser(tmp_path_factory.mktemp("profile"))
    yield running
    running.close()


@pytest.fixture
def show(browser, tmp_path):
    def show(result, *, width=1200, notes=()):
        path = tmp_path / "page.html"
        path.write_text(render(result, notes=notes), encoding="utf-8")
        browser.open(path, width=width)
        return browser

    return show


def test_the_page_loads_nothing_else_and_logs_no_error(show, holter):
    page = show(holter)
    asked = [event["request"]["url"] for event in page.heard("Network.requestWillBeSent")]
    assert [url.rpartition("/")[2] for url in asked if url != "data:,"] == ["page.html"]
    assert not page.heard("Log.entryAdded")


def test_the_findings_are_on_the_first_screen(show, holter):
    page = show(holter)
    assert page.box("#findings")["bottom"] < page.box("#trend")["top"] < 600
    assert "Atrial fibrillation" in page.ask("document.querySelector('.verdict h2').innerText")


def test_clicking_an_event_on_the_timeline_brings_its_strip_into_view(show, holter):
    page = show(holter)
    page.click(f"#trend a[href='#episode-{holter.episodes['kind'].tolist().index('vt')}'] rect")
    assert -1 <= page.box(":target")["top"] < 700
    assert page.ask("document.querySelector(':target').innerText").startswith("Ventricular tachy")


def test_a_lesser_strip_appears_when_it_is_asked_for(show, holter):
    page = show(holter)
    target = page.ask("document.querySelector('#episodes a.spare').hash")
    assert page.box(target)["height"] == 0
    page.click("#episodes a.spare")
    assert page.box(target)["height"] > 100


@pytest.mark.parametrize("width", [400, 1200])
def test_the_paper_keeps_its_scale_and_the_page_fits_the_window(show, strip, width):
    page = show(strip, width=width)
    assert page.box("#row-0 .grid")["width"] / PIXELS_PER_MM == pytest.approx(260, abs=0.5)
    assert page.ask("document.documentElement.scrollWidth") <= width


def test_a_resting_ecg_prints_on_its_side_with_the_leads_on_the_first_sheet(show, resting):
    page = show(resting)
    pdf = page.pdf()
    sheets = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    assert 1 <= len(sheets) <= 3
    assert all(float(width) > float(height) for width, height in sheets)
    # A4 on its side, the lower of the usual sheets, has 191 mm between the margins.
    assert page.box("#ecg")["bottom"] - page.box("header")["top"] < 191 * PIXELS_PER_MM


def test_names_and_header_text_stay_text(show, holter):
    name, lead, note = '"}</style></title><i>a & b', "</text><i>V1", "<i>see</i> {{ 7 * 7 }}"
    recording = replace(holter.recording, name=name, leads=("II", lead))
    page = show(replace(holter, recording=recording), notes=[note])
    assert page.ask("document.querySelectorAll('i, script').length") == 0
    assert page.ask("document.querySelector('h1').textContent") == name
    assert page.ask("document.querySelector('.note').textContent") == note
    assert lead in page.ask("[...document.querySelectorAll('.lead')].map(t => t.textContent)")
