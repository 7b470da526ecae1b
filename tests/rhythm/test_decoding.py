"""Stretches, revisions and headlines that follow from made-up probabilities of each second."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from beatclf._utils.intervals import NONE
from beatclf.models.rhythm import CLASSES
from beatclf.rhythm.decoding import DECODING, undecoded
from beatclf.rhythm.edits.apply import apply_edits
from beatclf.rhythm.edits.log import Edit
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.interpretation import interpret
from beatclf.rhythm.revisions import revise
from beatclf.rhythm.rules import Rules
from tests.rhythm.test_rule_episodes import SINUS, codes, scripted

RULES = Rules()


def decoded(script, *stretches, duration=None, dead=NONE, rules=RULES, **columns):
    """Each stretch is a start, an end, a class and its probability. The rest is sinus rhythm."""
    labelled = scripted(script, **columns)
    duration = duration or labelled.duration
    rhythm = pd.DataFrame(0.0, range(int(np.ceil(duration))), CLASSES)
    for start, end, name, probability in stretches:
        rhythm.loc[start : end - 1, name] = probability
    rhythm["sinus"] = 1 - rhythm.sum(axis=1)
    labelled = undecoded(duration, labelled.beats, np.array(dead, float), rhythm)
    for step in DECODING:
        labelled = step(labelled, rules)
    return labelled


def concluded(labelled, rules=RULES):
    evidence = Evidence(labelled)
    evidence = revise(evidence, rules)
    return interpret(evidence.labelled, evidence, rules)


def rows(result, *columns):
    return result.episodes[list(columns)].round(1).to_numpy().tolist()


def test_an_overload_does_not_divide_vf_and_its_beats_are_masked():
    labelled = decoded(SINUS * 2, (20, 30, "vf", 0.95), (32, 40, "vf", 0.95), dead=[[30, 32]])
    assert rows(concluded(labelled), "kind", "start_s", "end_s") == [["vf", 20, 40]]
    assert len(labelled.beats) + len(labelled.masked) == 80


@pytest.mark.parametrize("seconds", [5, 200])
def test_standstill_to_the_end_is_a_pause_however_long(seconds):
    spans = (32, 300, "standstill", 0.9), (32, 300, "noise", 0.1)
    result = concluded(decoded(SINUS, *spans, duration=32 + seconds))
    assert rows(result, "kind", "start_s", "end_s") == [["pause", 32, 32 + seconds]]
    assert result.episodes["confidence"].item() == pytest.approx(0.9)


def test_marks_within_a_standstill_are_no_beats():
    script = [*SINUS, ("N", 2.5), ("N", 2.0), ("N", 2.5), *SINUS]
    result = concluded(decoded(script, (33, 39, "standstill", 0.9)))
    assert rows(result, "kind", "start_s", "end_s") == [["pause", 32, 39]]


def test_a_gap_in_noise_is_no_pause():
    result = concluded(decoded([*SINUS, ("N", 4.0), *SINUS], (33, 36, "noise", 0.5)))
    assert rows(result, "kind", "detail") == [["unreadable", "noise"]]


def test_quiet_after_a_fault_needs_a_look_until_a_reviewer_has_had_one():
    labelled = decoded(SINUS, (32, 36, "noise", 0.95), (36, 60, "standstill", 0.9), duration=60)
    result = concluded(labelled)
    assert codes(result) == []
    assert [(row["suspect"], row["end_s"]) for row in result.needs_review] == [("asystole", 60)]
    marked = replace(labelled, marked={"unreadable": np.array([[32.0, 60.0]])})
    assert concluded(marked).needs_review == []


def test_noise_that_may_be_vf_needs_a_look():
    spans = (20, 30, "noise", 0.7), (20, 30, "vf", 0.3)
    result = concluded(decoded(SINUS * 2, *spans, similarity=0.5))
    assert (codes(result), [row["suspect"] for row in result.needs_review]) == ([], ["vf"])


@pytest.mark.parametrize(("probability", "kinds"), [(0.8, []), (0.99, ["unreadable"])])
def test_clean_beats_outweigh_doubtful_noise(probability, kinds):
    result = concluded(decoded(SINUS * 2, (20, 30, "noise", probability)))
    assert result.episodes["kind"].tolist() == kinds


@pytest.mark.parametrize(("name", "detail"), [("af", ""), ("flutter", "flutter")])
def test_flutter_is_af_with_a_detail(name, detail):
    result = concluded(decoded(SINUS * 3, (20, 70, name, 0.9)))
    assert rows(result, "kind", "detail") == [["af", detail]]


@pytest.mark.parametrize(("name", "detail"), [("wenckebach", "Wenckebach"), ("two_to_one", "2:1")])
def test_a_gap_with_a_blocked_p_wave_is_av_block_until_a_beat_is_added(name, detail):
    labelled = decoded([*SINUS, ("N", 1.6), *SINUS], (32, 34, name, 0.99))
    result = concluded(labelled)
    assert rows(result, "kind", "detail", "start_s", "end_s") == [["av_block", detail, 32, 33.6]]
    assert result.headline == f"{detail} AV block"
    edited = apply_edits(
        labelled, [Edit("add", "N", np.array([[32.8, 32.8]]), ["line 1"])], 250
    ).labelled
    assert interpret(edited, Evidence(labelled), RULES).episodes.empty


@pytest.mark.parametrize("labels", ["S" * 60, "SSSSSNNSSSNNNNSN" * 4])
def test_sinus_tachycardia_is_not_svt_whatever_its_beats_were_called(labels):
    result = concluded(decoded([(label, 0.49) for label in labels]))
    assert (codes(result), set(result.beats["label"])) == (["TACHY"], {"N"})


def test_a_few_beats_called_normal_do_not_divide_an_svt():
    run = [(label, 0.45) for label in "SSSSSNNSSSS"]
    result = concluded(decoded(SINUS + run + SINUS, (32, 37, "svt", 0.9)))
    assert rows(result, "kind", "beats") == [["svt", 11]]


def test_the_model_cannot_veto_a_run_that_a_reviewer_labelled():
    machine = decoded(SINUS + [("V", 0.4)] * 4 + SINUS)
    labelled = revise(Evidence(machine), RULES).labelled
    assert "VT" not in codes(interpret(labelled, Evidence(machine), RULES))
    edited = apply_edits(
        labelled, [Edit("label", "V", np.array([[32.3, 33.7]]), ["line 1"])], 250
    ).labelled
    assert rows(interpret(edited, Evidence(machine), RULES), "kind", "confidence") == [["vt", 1]]


@pytest.mark.parametrize(
    ("beats", "probability", "headline"),
    [
        (3, 0.95, "Ventricular run of 3 beats"),
        (20, 0.95, "Ventricular tachycardia for 7.8 s"),
        (20, 0.6, "Possible ventricular tachycardia for 7.8 s"),
        (100, 0.95, "Sustained ventricular tachycardia"),
    ],
)
def test_the_headline_weighs_a_run_by_its_length_and_confidence(beats, probability, headline):
    script = SINUS + [("V", 0.4)] * beats + SINUS
    end = int(np.ceil(32 + 0.4 * beats))
    assert concluded(decoded(script, (32, end, "vt", probability))).headline == headline


def test_a_mean_probability_counts_each_second_by_its_overlap():
    labelled = decoded(SINUS * 10, (4, 6, "af", 0.2), (6, 7, "svt", 0.4))
    stretches = np.array([[0, 3], [3.5, 4.5], [4.2, 4.3], [5, 8], [5, 5], [-4, 6]])
    expected = [0, 0.1, 0.2, 0.2, 0, 0.04]
    assert labelled.mean(stretches, "af", "svt") == pytest.approx(expected)
