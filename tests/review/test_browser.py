"""A review as a person makes it: in Chromium, with keys and the mouse."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.report.browser import find_chromium
from tests.review.page import Page

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs Chromium on the PATH")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    running = Page(tmp_path_factory.mktemp("profile"))
    yield running
    running.close()


@pytest.fixture
def page(browser, serve, records):
    browser.client = serve(records / "holter.hea")
    browser.visit(browser.client.url, 1200, 700)
    yield browser
    assert not browser.faults()


def edits(out):
    return pd.read_csv(out / "holter.edits.csv", keep_default_na=False)


def test_a_group_is_relabelled_with_one_key_and_the_report_follows(page, out):
    before = page.counts()
    size = int(re.search(r"Whole group: (\d+)", page.text("#scope"))[1])
    page.press("q")
    assert page.counts()["Q"] == size
    assert page.text(".card.current b") == "Group 1"
    page.press("Ctrl+z")
    assert page.counts() == before
    page.click("#redo")
    assert page.text("#saved") == "Partly reviewed · 1 step saved"
    assert b"Partly reviewed:" in page.client.request("records/0/report")[1]
    page.press("d")
    assert json.loads((out / "holter.json").read_text())["beats"]["counts"] == page.counts()
    asked = [event["request"]["url"] for event in page.heard("Network.requestWillBeSent")]
    assert all(url.startswith(page.client.url) for url in asked)
    page.visit(page.client.url + "records/0/report")
    assert re.match(rf"Reviewed: {size} beats? relabelled", page.text("#review"))


def test_the_rest_of_a_group_is_labelled_without_the_beats_picked_before(page):
    ventricular = page.counts()["V"]
    page.click("#count-V")
    page.press("ArrowRight", " ", "ArrowRight", "ArrowRight", " ", "f", "Escape")
    assert page.text("#scope") == f"Rest of group: {ventricular - 2} beats"
    page.press("q")
    assert [page.counts()[label] for label in "VFQ"] == [0, 2, ventricular - 2]


def test_a_correction_offers_the_beats_like_it(page):
    ventricular = page.counts()["V"]
    page.press("3", "Home", "]", "f", "l")
    assert page.text(".card.current b") == "Like your correction"
    page.press("f")
    assert 1 < page.counts()["F"] == ventricular - page.counts()["V"]


def test_events_are_accepted_rejected_and_renamed(page, out):
    page.press("2")
    assert page.text("article.current h3") == "Ventricular tachycardia"
    page.press("k", *"svt", "Enter")
    assert page.text("article.current h3") == "Pause"
    page.press("a")
    page.click('.chip[title^="Atrial fibrillation"]')
    page.press("r")
    assert page.text("article.rejected h3") == "Atrial fibrillation or flutter"
    findings = page.text("#findings")
    assert ("SVT" in findings, "PAUSE" in findings, "AF" in findings) == (True, True, False)
    steps = (edits(out)["action"] + " " + edits(out)["value"]).tolist()
    assert steps == ["reject vt", "label S", "mark svt", "mark pause", "reject af"]


def test_a_beat_is_deleted_put_back_and_moved_by_keys(page, out):
    before = page.counts()
    page.press("g", *"0:00:20", "Enter", "ArrowRight", "n", "x")
    assert sum(page.counts().values()) == sum(before.values()) - 1
    page.press(".", "i", ">", "j")
    assert sum(page.counts().values()) == sum(before.values())
    table = edits(out)
    assert table["action"].tolist() == ["label", "delete", "add", "delete", "add"]
    np.testing.assert_allclose(table["start_s"] - table["start_s"][0], [0, 0, 0, 0, 0.1], atol=0.02)


def test_a_dragged_span_is_marked_and_calipers_measure(page, out):
    page.press("3", "Home")
    page.drag("#paper", (0.2, 0.5), (0.6, 0.5))
    page.press("m", *"unr", "Enter")
    [(value, start, end)] = edits(out)[["value", "start_s", "end_s"]].to_numpy()
    assert (value, start, end) == (
        "unreadable",
        pytest.approx(2, abs=0.2),
        pytest.approx(6, abs=0.2),
    )
    page.press("c", ">", ">", ">", ".")
    assert page.text("#scope") == "Calipers: 310 ms"


def test_the_poincare_plot_selects_beats_by_mouse_and_by_keys(page):
    page.press("3")
    page.drag("#poincare", (0.05, 0.02), (0.99, 0.99))
    everything = int(re.search(r"\d+", page.text("#scope"))[0])
    assert page.text(".card.current b") == "From the Poincaré plot"
    assert everything > 0.95 * sum(page.counts().values())
    page.press("3", "Home", "]", "p", "Enter")
    assert 0 < int(re.search(r"\d+", page.text("#scope"))[0]) < everything / 2


def test_full_disclosure_leads_to_the_strip_and_the_strip_to_the_group(page):
    page.press("4", "Home", "ArrowDown", "ArrowDown", "ArrowDown", "ArrowRight")
    moment = re.search(r"0:03:0\d", page.text("#scope"))[0]
    page.press("Enter")
    assert page.text("#tabs .current").endswith("Strip")
    page.press("Enter")
    assert moment in page.text(".tile.current")
    page.press("?")
    assert "Previous or next group" in page.text("dialog")
    page.press("Escape")
    assert page.ask("document.querySelector('dialog')") is None


def test_a_stale_tab_is_told_and_shown_the_record_as_it_stands(page, out):
    page.client.edit(page.client.ask("open"), "label", "F", beats=[3])
    page.press("q")
    assert "changed elsewhere" in page.text("#toast")
    assert (page.counts()["F"], page.counts()["Q"]) == (1, 0)
    page.press("q")
    assert page.counts()["Q"] > 0


def test_a_folder_is_listed_and_names_stay_text(browser, serve, records, tmp_path):
    folder = shutil.copytree(records, tmp_path / "in")
    name = "a<img src=x>&amp;"
    (folder / f"{name}.csv").write_text(
        "time,<b>ECG\n" + "".join(f"{i / 100},0\n" for i in range(999))
    )
    (folder / "broken.edf").write_bytes(b"not an ECG")
    browser.visit(serve(folder).url, 1200, 700)
    assert browser.text("tbody th") == name
    assert "broken.edf" in browser.text(".failed")
    assert "AF" in browser.text("tbody tr:nth-child(3)")
    browser.press("Enter", *"1234")
    assert browser.text("h1") == name
    assert browser.ask("document.querySelectorAll('img').length") == 1
    browser.press("d")
    assert "✓ Reviewed" in browser.text("tbody tr")
    assert browser.text("tr.current th") == "holter"
    assert not browser.faults()
