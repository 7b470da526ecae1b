from dataclasses import replace

import numpy as np
import pytest

import beatclf
from beatclf.beats.measurements import corrected_qt
from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.errors import BeatclfError
from beatclf.labels import CONDITIONS, DIAGNOSES
from beatclf.models.beat import BeatModel
from beatclf.models.twelve_lead import TwelveLeadModel
from beatclf.recording import Recording
from beatclf.rhythm.assessments import assess
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.examination import examine
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.revisions import revise
from beatclf.rhythm.rules import Rules

NO_AF = np.empty((0, 2))


def strip(seconds=10, leads=TWELVE_LEADS, **options):
    return simulate(seconds, fs=250, leads=leads, **options).recording


def rebuilt(signal, leads=TWELVE_LEADS):
    return Recording.from_array(signal, 250, leads=leads, calibrated=True)


def assessed(recording):
    return {one["code"]: one for one in beatclf.analyze(recording).summary["assessments"]}


def with_status(recording, status):
    return {code for code, one in assessed(recording).items() if one["status"] == status}


def measured(recording):
    return beatclf.analyze(recording).summary["measurements"]


def labelled(truth):
    return BeatModel.load().label(truth.recording, truth.samples, np.empty((0, 2), int))


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({}, "normal"),
        ({"rhythm": "af"}, "AF"),
        ({"pr_s": 0.26}, "I-AVB"),
        ({"conduction": "lbbb"}, "LBBB"),
        ({"conduction": "rbbb"}, "RBBB"),
        ({"pac": 0.15}, "PAC"),
        ({"pvc": 0.15}, "PVC"),
        ({"st_mv": -0.2}, "STD"),
        ({"st_mv": 0.3}, "STE"),
    ],
)
def test_each_label_is_found_and_agrees_with_beats_episodes_and_label(options, code):
    result = beatclf.analyze(strip(20, **options))
    found = result.summary["assessments"]
    present = {one["code"] for one in found if one["status"] == "present"}
    assert [one["code"] for one in found] == list(DIAGNOSES)
    assert all(one["evidence"] for one in found)
    assert code in present
    assert present - {"normal"} == set(result.findings) & set(CONDITIONS)
    assert result.label == {"normal": "normal", "AF": "af"}.get(code, "other")
    assert ("AF" in present) == (result.episodes["kind"] == "af").any()
    assert ("PAC" in present) == (result.beats["label"] == "S").any()
    assert ("PVC" in present) == (result.beats["label"] == "V").any()


def test_several_labels_hold_at_once_with_their_evidence():
    recording = strip(20, pr_s=0.26, conduction="rbbb", pvc=0.15)
    assert with_status(recording, "present") >= {"I-AVB", "RBBB", "PVC"}
    assert assessed(recording)["I-AVB"]["evidence"] == f"PR {measured(recording)['pr_ms']} ms"


def test_twelve_leads_overrule_wrong_beat_labels_and_af():
    truth = simulate(10, fs=250, leads=TWELVE_LEADS)
    beats, af = labelled(truth).assign(revised_by=""), np.array([[0.0, 10.0]])
    beats.loc[4, ["label", "p_N", "p_V"]] = "V", 0.1, 0.9
    wrong = LabelledBeats(10.0, beats, NO_AF, NO_AF, NO_AF, np.zeros(10), af)
    revised = revise(Evidence(wrong, None, examine(truth.recording, beats, af)), Rules()).labelled
    assert set(revised.beats["label"]) == {"N"}
    assert revised.beats.loc[4, ["revised_by", "p_V"]].tolist() == ["twelve-lead-model", 0]
    assert not len(revised.af)


def test_a_beat_cut_off_by_the_end_is_no_pvc():
    truth = simulate(12, fs=250, leads=TWELVE_LEADS)
    assert "PVC" not in with_status(
        rebuilt(truth.recording.signal[: truth.samples[-2] + 3]), "present"
    )


def test_af_has_no_pr_interval():
    recording = strip(20, rhythm="af")
    assert measured(recording)["pr_ms"] is None
    assert "I-AVB" in with_status(recording, "not assessed")


def test_one_lead_gives_intervals_but_no_axis_block_or_st_finding():
    recording = strip(20, ["II"], pr_s=0.28)
    assert with_status(recording, "not assessed") == {"LBBB", "RBBB", "STD", "STE"}
    assert "I-AVB" in with_status(recording, "present")
    assert measured(recording)["axis_deg"] is None


def test_without_a_unit_st_is_not_assessed_but_blocks_are():
    recording = replace(rebuilt(200 * strip(conduction="rbbb").signal), calibrated=False)
    with pytest.warns(beatclf.BeatclfWarning, match="ST segment was not assessed"):
        summary = beatclf.analyze(recording).summary
    status = {one["code"]: one["status"] for one in summary["assessments"]}
    assert {code for code in status if status[code] == "not assessed"} == {"STD", "STE"}
    assert status["RBBB"] == "present"
    assert summary["measurements"]["st60_mv"] == {}


@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_a_dead_lead_leaves_open_what_needs_it(fill):
    signal = strip().signal.copy()
    signal[:, TWELVE_LEADS.index("V1")] = fill
    assert with_status(rebuilt(signal), "not assessed") == {"normal", "LBBB", "RBBB", "STD", "STE"}
    assert measured(rebuilt(signal))["st60_mv"]["V1"] is None


def test_leads_recorded_in_turn_beside_a_rhythm_strip_are_read_as_one_ecg():
    signal = strip(rate=90).signal.copy()
    turn = np.arange(len(signal))[:, None] * 4 // len(signal)
    signal[(turn != np.arange(12) // 3) & (np.arange(12) != 1)] = np.nan
    assert with_status(rebuilt(signal), "present") == {"normal"}


def test_eight_leads_in_any_order_are_enough():
    leads = ["V6", "V5", "V4", "V3", "V2", "V1", "II", "I"]
    assert with_status(strip(leads=leads), "present") == {"normal"}


def test_unnamed_leads_are_taken_as_standard_only_if_their_sums_agree():
    signal = strip(conduction="rbbb").signal
    assert "RBBB" in with_status(rebuilt(signal, None), "present")
    assert "RBBB" in with_status(rebuilt(signal[:, ::-1], None), "not assessed")


def test_leads_on_scales_of_their_own_keep_their_axis_but_not_st():
    recording = strip()
    stretched = rebuilt(recording.signal * [3, 1, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1])
    assert measured(stretched)["axis_deg"] == pytest.approx(measured(recording)["axis_deg"], abs=4)
    assert {"STD", "STE"} <= with_status(stretched, "not assessed")


@pytest.mark.parametrize("degrees", [-60, 0, 45, 120])
def test_the_axis_is_the_direction_of_the_qrs(degrees):
    lead = strip(leads=["II"]).signal
    gains = np.cos(np.radians([degrees - 0, degrees - 60]))
    assert measured(rebuilt(lead * gains, ["I", "II"]))["axis_deg"] == pytest.approx(degrees, abs=1)


def test_st_level_is_measured_through_baseline_wander():
    truth = simulate(20, fs=250, wander=0.3)
    shifted = truth.recording.signal.copy()
    for end in truth.waves["qrs_off"].dropna().astype(int):
        shifted[end + 5 : end + 30] -= 0.15
    before, after = measured(truth.recording), measured(rebuilt(shifted, ["II"]))
    for key in ("st60_mv", "st80_mv"):
        assert after[key]["II"] - before[key]["II"] == pytest.approx(-0.15, abs=0.03)
    assert before["st60_mv"]["II"] == pytest.approx(
        measured(strip(20, ["II"], wander=0))["st60_mv"]["II"], abs=0.02
    )


def test_bigeminy_is_measured_on_the_conducted_beats():
    plain = measured(strip(20))["qrs_ms"]
    assert measured(strip(20, rhythm="bigeminy"))["qrs_ms"] == pytest.approx(plain, abs=8)


def test_a_long_recording_is_measured_on_a_few_excerpts_outside_af():
    truth = simulate(1800, fs=125, rhythm=[(0, "af"), (1200, "sinus")], pr_s=0.16)
    beats, read = labelled(truth), []

    def loader(start, stop, leads):
        read.append(stop - start)
        return truth.recording.loader(start, stop, leads)

    found = examine(replace(truth.recording, loader=loader), beats, np.array([[0.0, 1200.0]]))
    assert found.measurements.as_dict()["pr_ms"] == pytest.approx(160, abs=20)
    assert sum(read) < 240 * 125


def test_too_few_beats_are_not_measured():
    truth = simulate(10, fs=250, leads=TWELVE_LEADS)
    beats = labelled(truth)[:2]
    found = assess(examine(truth.recording, beats, NO_AF), beats, NO_AF)
    assert found.measurements is None
    assert {one["status"] for one in found.table([], "noisy", 2)} == {"not assessed"}


def test_qt_corrections_match_their_formulas():
    assert corrected_qt(400, 1000) == dict.fromkeys(
        ["bazett", "fridericia", "framingham", "hodges"], 400
    )
    assert list(corrected_qt(360, 640).values()) == pytest.approx(
        [450, 417.7, 415.4, 419.1], abs=0.1
    )


@pytest.mark.parametrize(
    ("change", "words"), [({"threshold": 2}, "damaged"), ({"family": "new"}, "Train it")]
)
def test_a_model_that_cannot_be_used_is_refused(tmp_path, change, words):
    model = TwelveLeadModel.load()
    replace(model, manifest=model.manifest | change).save(tmp_path / "m.model")
    with pytest.raises(BeatclfError, match=words):
        beatclf.analyze(strip(), model=tmp_path / "m.model")
