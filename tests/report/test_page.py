import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.labels import DISCLAIMER
from beatclf.report.page import render
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.summary import plain, summarise


def section(page, name):
    return re.search(rf'<section id="{name}".*?</section>', page, re.S)[0]


def repeated(result, times):
    """Return the analysis of `result`'s recording played over and over."""
    recording = result.recording

    def load(start, stop, leads):
        return recording.signal[np.arange(start, stop) % recording.n_samples][:, leads]

    def tiled(table, *columns):
        whole = pd.concat([table] * times, ignore_index=True)
        shift = np.repeat(np.arange(times), len(table)) * recording.duration
        return whole.assign(**{name: whole[name] + shift for name in columns})

    long = replace(recording, loader=load, n_samples=times * recording.n_samples)
    beats, episodes = tiled(result.beats, "time_s"), tiled(result.episodes, "start_s", "end_s")
    summary = result.summary | plain(summarise(long, beats, episodes))
    return replace(result, recording=long, beats=beats, episodes=episodes, summary=summary)


@pytest.mark.parametrize("kind", ["holter", "strip", "resting"])
def test_every_link_leads_to_one_place_on_the_page(kind, request):
    page = render(request.getfixturevalue(kind))
    places = re.findall(r' id="([^"]*)"', page)
    assert len(places) == len(set(places))
    assert set(re.findall(r' href="([^"]*)"', page)) <= {"data:,", *(f"#{p}" for p in places)}
    assert DISCLAIMER in page


def test_every_kind_of_episode_has_a_strip_that_prints(holter):
    printed = re.findall(r'class="strip">.*?<b[^>]*>([^<,]*)', render(holter), re.S)
    assert {"af", "vt", "pause", "couplet"} <= set(holter.episodes["kind"])
    assert {KINDS[kind].title for kind in holter.episodes["kind"]} <= set(printed)


def test_hours_are_times_of_day_across_midnight(holter):
    hours = re.findall(r'(\d\d:\d\d) <span class="soft">([^<]*)', section(render(holter), "hourly"))
    assert hours == [("23:58", "4 Mar"), ("00:00", "5 Mar")]


def test_a_strip_is_shown_whole_with_every_beat_labelled(strip):
    letters = re.findall(r'class="beat[^>]*>(.)<', section(render(strip), "ecg"))
    assert letters == strip.beats["label"].tolist()


def test_a_resting_ecg_has_its_median_beats_and_assessments(resting):
    page = render(resting)
    medians = section(page, "measurements")
    assert re.findall(r'class="lead large">([^<]*)', medians) == list(TWELVE_LEADS)
    assert medians.count(">QRS<") == 12
    assert section(page, "assessments").count('class="status"') == 9


def test_the_headline_is_the_weightiest_finding_and_not_the_first(strip):
    as_in_first_release = {key: x for key, x in strip.summary.items() if key != "headline"}
    page = render(
        replace(strip, label="other", findings=["PVC", "LBBB"], summary=as_in_first_release)
    )
    assert "<h2>Left bundle branch block" in page


def test_a_day_full_of_episodes_stays_under_5_mb(holter):
    # Loud noise on three leads is the most that a strip can cost.
    noise = np.random.default_rng(0).normal(size=(330_000, 3))
    recording = beatclf.Recording.from_array(noise, 1000, calibrated=True)
    day = repeated(replace(holter, recording=recording), 262)
    assert len(day.episodes) > 1000
    assert len(render(day).encode()) < 5e6


def test_several_days_are_summed_day_by_day(holter):
    start = datetime(2024, 3, 4, 9)
    days = repeated(replace(holter, recording=replace(holter.recording, start=start)), 600)
    daily = section(render(days), "hourly").partition("<details>")[0]
    assert re.findall(r">(\d Mar)</th><td>([\d.]+) h", daily) == [
        ("4 Mar", "15.0"),
        ("5 Mar", "24.0"),
        ("6 Mar", "16.0"),
    ]
    assert f"<td>{len(days.beats):,}</td>" in daily


@pytest.mark.filterwarnings("ignore::beatclf.BeatclfWarning")
@pytest.mark.parametrize("seconds", [20, 200])
def test_a_recording_that_is_mostly_missing_gets_a_page_without_made_up_figures(seconds):
    signal = simulate(seconds, fs=200).recording.signal.copy()
    signal[1200:] = np.nan
    page = render(beatclf.analyze(signal, fs=200))
    assert f"Nothing was recorded in a break of {seconds - 6} s" in page
    assert not re.search(r"\b(nan|inf)\b|\bNone\b(?! of)", page)
    assert "mm/mV" not in page


def test_a_reviewed_record_says_so_and_how_much_was_changed(holter, tmp_path):
    assert "Automatic, unconfirmed" in render(holter)
    edits = tmp_path / "edits.csv"
    first, second = holter.beats["time_s"][holter.beats["label"] == "N"][:2]
    rows = f"label,{first},{first},V\nlabel,{second},{second},V\nreject,90,210,af\n"
    edits.write_text("action,start_s,end_s,value\n" + rows)
    page = render(beatclf.analyze(holter.recording, edits=edits))
    assert re.search(r"Reviewed:</b> \d+ beats relabelled, 1 episode rejected\.", page)
    assert "unconfirmed" not in page


@pytest.mark.parametrize("kind", ["holter", "strip"])
def test_what_needs_a_look_leads_to_its_strip(kind, request):
    result = request.getfixturevalue(kind)
    entry = {"start_s": 12.0, "end_s": 18.0, "suspect": "vf", "reason": "it <may> be VF"}
    page = render(replace(result, summary=result.summary | {"needs_review": [entry]}))
    target = re.search(r'id="needs-review".*?href="#([^"]*)".*?it &lt;may&gt; be VF', page, re.S)[1]
    assert f' id="{target}"' in page


def test_the_class_of_a_users_model_is_shown_as_text(strip):
    record_class = {"class": "<b>x", "probabilities": {"<b>x": 0.9, "y": 0.1}}
    page = render(replace(strip, summary=strip.summary | {"record_class": record_class}))
    assert "class: &lt;b&gt;x</span> probability 0.90" in page
