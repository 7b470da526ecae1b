"""Episodes, findings and labels that follow by rule from a made-up table of beats."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatclf._utils.intervals import NONE, covered, lengths, subtract, union
from beatclf.errors import UsageError
from beatclf.recording import Recording
from beatclf.rhythm.annotations import to_annotations
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.interpretation import interpret
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.revisions import revise
from beatclf.rhythm.rules import Rules, load_rules
from beatclf.rhythm.summary import summarise

SINUS = [("N", 0.8)] * 40
NORMAL, AF, OTHER, NOISY = np.eye(4)


def scripted(script, **columns):
    """Make labelled beats from (label, seconds since the previous beat) pairs."""
    label, rr = map(np.array, zip(*script, strict=True))
    time = np.cumsum(rr)
    beats = pd.DataFrame(
        {
            "sample": np.round(time * 250).astype(int),
            "time_s": time,
            "label": label,
            "confidence": 0.99,
            "family": np.isin(label, ("V", "Q")).astype(int),
            "rr_s": np.r_[np.nan, rr[1:]],
            "similarity": np.where(label == "V", 0.2, 0.99),
            "noise": 0.05,
            "revised_by": "",
            **{f"p_{name}": (label == name).astype(float) for name in "NSVFQ"},
        }
    )
    return LabelledBeats(time[-1] + 0.5, beats.assign(**columns), NONE, NONE, NONE, np.zeros(1))


def conclude(labelled, af, rules, probabilities=None):
    evidence = Evidence(replace(labelled, af=af), probabilities)
    evidence = revise(evidence, rules)
    return interpret(evidence.labelled, evidence, rules)


def interpreted(script, af=NONE, **rules):
    return conclude(scripted(script), af, Rules(**rules))


def as_strip(labelled, probabilities):
    return conclude(labelled, NONE, Rules(), np.array(probabilities))


def codes(result):
    return [finding.code for finding in result.findings]


def blank(duration):
    return Recording.from_array(np.zeros(round(duration * 250)), 250)


@pytest.mark.parametrize(
    ("middle", "kind", "beats"),
    [
        ([("V", 0.4)] * 2, "couplet", 2),
        ([("V", 0.4)] * 3, "vt", 3),
        ([("V", 0.4), ("F", 0.4), ("V", 0.4)], "vt", 3),
        ([("V", 0.9)] * 5, "ivr", 5),
        ([("S", 0.4)] * 4, "svt", 4),
        ([("N", 0.35)] * 60, "svt", 60),
        ([("V", 0.5), ("N", 1.1)] * 3, "bigeminy", 5),
        ([("V", 0.5), ("N", 1.1), ("N", 0.8)] * 3, "trigeminy", 7),
        ([("Q", 0.85)] * 6, "paced", 6),
        ([("N", 3.0)], "pause", 0),
        ([("N", 1.6)], "dropped_beat", 0),
    ],
)
def test_each_pattern_gives_one_episode_of_its_kind(middle, kind, beats):
    episodes = interpreted(SINUS + middle + SINUS).episodes
    assert episodes[["kind", "beats"]].to_numpy().tolist() == [[kind, beats]]


def test_the_pause_after_a_premature_beat_is_no_dropped_beat():
    assert interpreted([*SINUS, ("N", 0.5), ("N", 1.4), *SINUS]).episodes.empty


def test_a_rate_that_builds_up_is_tachycardia_and_not_svt():
    script = [("N", rr) for rr in np.r_[np.linspace(0.8, 0.37, 80), np.full(200, 0.37)]]
    assert codes(interpreted(script)) == ["TACHY"]


def test_the_fast_part_of_a_slow_ventricular_run_is_vt():
    episodes = interpreted(SINUS + [("V", 0.9)] * 8 + [("V", 0.4)] * 3 + SINUS).episodes
    assert episodes[["kind", "beats"]].to_numpy().tolist() == [["ivr", 7], ["vt", 4]]


def test_atrial_bigeminy_is_no_block_but_a_steady_rhythm_with_gaps_is():
    assert codes(interpreted([("S", 0.62), ("N", 1.2)] * 20)) == ["PAC"]
    assert "DROPPED" in codes(interpreted([("N", 1.7), ("S", 0.85), ("S", 0.85), ("S", 0.85)] * 9))


def test_a_slow_spell_is_an_episode_but_a_finding_only_if_it_prevails():
    spell = [("N", rr) for rr in np.r_[np.linspace(0.8, 1.4, 9), np.full(20, 1.4)]]
    brief, lasting = interpreted(SINUS * 5 + spell), interpreted(SINUS + spell + spell[-1:] * 40)
    assert (list(brief.episodes["kind"]), brief.label) == (["bradycardia"], "normal")
    assert (codes(lasting), lasting.label) == (["BRADY"], "other")


def test_rare_ectopy_leaves_a_record_normal_and_frequent_ectopy_does_not():
    ectopic = [("V", 0.5), ("N", 1.1)]
    rare, frequent = interpreted(SINUS * 2 + ectopic + SINUS), interpreted((SINUS + ectopic) * 3)
    assert (codes(rare), rare.label) == (["PVC"], "normal")
    assert (codes(frequent), frequent.label) == (["PVC"], "other")


def test_within_af_no_beat_is_supraventricular_and_none_is_dropped():
    script = [*SINUS, *[("S", 0.4)] * 4, *SINUS[:9], ("N", 1.6), *SINUS]
    result = interpreted(script, af=np.array([[20.0, 60.0]]))
    assert (codes(result), result.label) == (["AF"], "af")
    assert set(result.beats["label"]) == {"N"}


def test_a_definition_can_be_changed(tmp_path):
    (tmp_path / "rules.toml").write_text("pause_s = 3.5")
    found = scripted([*SINUS, ("N", 3.0), *SINUS])
    assert conclude(found, NONE, load_rules(tmp_path / "rules.toml")).episodes.empty


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"paus_s": 3}, "Did you mean 'pause_s'"),
        ({"pause_s": "3"}, "must be a number"),
        ({"run_beats": 3.5}, "whole number"),
        ({"ectopy_percent": 120}, "from 0 to 100"),
        ({"bradycardia_bpm": 120}, "must be below"),
    ],
)
def test_a_bad_rule_is_refused_by_name(change, message):
    with pytest.raises(UsageError, match=message):
        load_rules(change)


def test_unreadable_time_counts_toward_no_rate_pause_burden_or_hrv():
    found = scripted(SINUS * 5).with_noise(np.array([[40.1, 80.1]]))
    result = conclude(found, np.array([[100.0, 130.125]]), Rules())
    figures = summarise(blank(found.duration), result.beats, result.episodes)
    assert sorted(result.episodes["kind"]) == ["af", "unreadable"]
    assert figures["quality"]["analysable_s"] == pytest.approx(120.5)
    assert figures["af_burden_percent"] == pytest.approx(25)
    assert figures["rate"]["mean_bpm"] == pytest.approx(75)
    assert figures["rate"]["min"]["bpm"] == pytest.approx(75)
    assert figures["hrv"]["sdnn_ms"] == pytest.approx(0, abs=1e-6)


def test_hours_follow_the_clock_and_add_up():

    found = scripted([*SINUS, ("V", 0.5), ("N", 1.1)] * 130)
    recording = replace(blank(found.duration), start=datetime(2024, 1, 1, 23, 50))
    result = conclude(found, NONE, Rules())
    hours = summarise(recording, result.beats, result.episodes)["hourly"]
    assert [hour["clock"][8:16] for hour in hours] == ["01T23:50", "02T00:00", "02T01:00"]
    assert sum(hour["V"] for hour in hours) == 130
    assert all(hour["min_bpm"] <= hour["mean_bpm"] <= hour["max_bpm"] for hour in hours)


def test_rhythm_changes_and_noise_go_into_the_annotations():
    found = scripted(SINUS + [("V", 0.4)] * 4 + SINUS).with_noise(np.array([[50.0, 55.0]]))
    result = conclude(found, np.array([[5.0, 20.0]]), Rules())
    marks = to_annotations(blank(found.duration), result.beats, result.episodes)
    assert marks.aux[marks.symbol == "+"].tolist() == ["(N", "(AFIB", "(N", "(VT", "(N"]
    assert marks.sample[marks.symbol == "~"].tolist() == [12500, 13750]
    assert len(marks.beats()) == len(result.beats)


def test_a_strip_called_af_gets_its_episode():
    result = as_strip(scripted(SINUS), AF)
    assert (result.label, codes(result), list(result.episodes["kind"])) == ("af", ["AF"], ["af"])


def test_a_strip_called_normal_loses_its_artefacts_but_not_a_plain_ectopic_beat():
    artefact = as_strip(scripted([*SINUS[:20], ("V", 0.3), ("N", 0.5), *SINUS[:20]]), NORMAL)
    ectopic = as_strip(scripted([*SINUS[:20], ("V", 0.5), ("N", 1.1), *SINUS[:20]]), NORMAL)
    assert (artefact.label, codes(artefact), len(artefact.beats)) == ("normal", [], 41)
    assert (ectopic.label, codes(ectopic)) == ("other", ["PVC"])


def test_a_ventricular_run_stands_in_a_strip_that_the_record_model_calls_normal():
    result = as_strip(scripted(SINUS[:20] + [("V", 0.35)] * 8 + SINUS[:20]), NORMAL)
    assert (result.label, codes(result)) == ("other", ["VT", "PVC"])


def test_a_paced_strip_keeps_its_labels_though_the_record_model_calls_it_normal():
    result = as_strip(scripted([("Q", 0.8)] * 15 + [("V", 0.6)] + [("Q", 0.8)] * 15), NORMAL)
    assert codes(result) == ["PACED", "PVC"]


def test_a_revised_beat_names_its_revision_and_has_the_confidence_of_its_new_label():
    labelled = scripted([*SINUS, ("S", 0.5), *SINUS])
    labelled.beats.loc[40, ["confidence", "p_N", "p_S", "p_V"]] = 0.5, 0.25, 0.5, 0.25
    beats = conclude(labelled, labelled.whole, Rules()).beats
    columns = ["label", "revised_by", "confidence", "p_N", "p_S"]
    assert beats.loc[40, columns].tolist() == ["N", "af", 0.75, 0.75, 0]
    assert set(beats["revised_by"].drop(40)) == {""}
    assert labelled.beats.loc[40, "label"] == "S"


def test_a_strip_is_other_without_a_named_cause_only_if_the_model_is_sure():
    assert codes(as_strip(scripted(SINUS), OTHER)) == ["ATYPICAL"]
    assert as_strip(scripted(SINUS), [0.45, 0, 0.55, 0]).label == "normal"


def test_a_strip_called_noisy_is_unreadable_unless_its_beats_are_clean():
    murky = as_strip(scripted(SINUS, similarity=0.5), NOISY)
    assert (murky.label, list(murky.episodes["kind"])) == ("noisy", ["unreadable"])
    assert as_strip(scripted(SINUS), NOISY + 0.1 * NORMAL).label == "normal"


@given(
    st.lists(st.tuples(st.sampled_from("NNNSVFQ"), st.floats(0.25, 3.0)), min_size=1, max_size=60),
    st.sampled_from([NORMAL, AF, OTHER, NOISY]),
)
def test_label_findings_episodes_and_beats_agree(script, probabilities):
    found = scripted(script)
    result = as_strip(found, probabilities)
    kinds, said, labels = set(result.episodes["kind"]), codes(result), set(result.beats["label"])
    assert (result.label == "af") == ("AF" in said) == ("af" in kinds)
    assert ("PVC" in said, "PAC" in said) == ("V" in labels, "S" in labels)
    assert ("VT" in said, "SVT" in said) == ("vt" in kinds, "svt" in kinds)
    assert result.label != "normal" or not said
    assert result.label != "other" or said
    first = found.beats.set_index("sample").loc[result.beats["sample"], "label"].to_numpy()
    assert ((result.beats["label"] != first) == (result.beats["revised_by"] != "")).all()
    assert (result.episodes["start_s"] < result.episodes["end_s"]).all()
    assert result.episodes["end_s"].le(found.duration).all()


STRETCHES = st.lists(st.tuples(st.integers(0, 50), st.integers(1, 9)), max_size=8).map(
    lambda pairs: union(np.cumsum(np.reshape(pairs, (-1, 2)), axis=1).astype(float))
)


@given(STRETCHES, STRETCHES)
def test_what_is_subtracted_and_what_is_covered_add_up(stretches, holes):
    left = subtract(stretches, holes)
    assert lengths(left).sum() + covered(holes, *stretches.T).sum() == lengths(stretches).sum()
    assert not covered(holes, *left.T).any()
