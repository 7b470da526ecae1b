import json
from collections import Counter

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, precision_recall_fscore_support

from beatclf.evaluation.beat_scores import BeatScores
from beatclf.evaluation.beats import NO_BEAT, tally
from beatclf.evaluation.scores import write_scores


def counts(**pairs):
    """Nv=3 stands for three N beats called V. O and o are no beat."""
    name = {"O": NO_BEAT}
    return Counter({tuple(name.get(c, c) for c in pair.upper()): n for pair, n in pairs.items()})


def test_symbols_are_scored_as_by_scikit_learn():
    symbols = ["N", "A", "V", "F", "/"]
    reference, test = np.random.default_rng(0).choice(symbols, (2, 500))
    gross = BeatScores({"r": tally(reference, test)}, symbols, mapping=None).gross
    expected = precision_recall_fscore_support(reference, test, labels=symbols)
    ours = [[gross["classes"][s][key] for s in symbols] for key in ("ppv", "se", "f1", "beats")]
    np.testing.assert_allclose(ours, expected)
    assert gross["accuracy"] == pytest.approx(accuracy_score(reference, test))


def test_f_or_q_called_v_is_not_a_false_positive():
    one = counts(Vv=8, Vn=1, Vo=1, Nv=1, Ov=1, Fv=5, Qv=5, Nn=17, On=1, No=4)
    v = BeatScores({"r": one}).gross["classes"]["V"]
    assert (v["tp"], v["fn"], v["fp"], v["fpr"]) == (8, 2, 2, 0.1)


def test_f_called_s_is_a_false_positive_and_q_called_s_is_not():
    assert BeatScores({"r": counts(Ss=3, Fs=1, Qs=5)}).gross["classes"]["S"]["ppv"] == 0.75


def test_missed_and_extra_beats_lower_accuracy_and_end_the_matrix():
    scores = BeatScores({"r": counts(Nn=6, Nv=1, No=1, Ov=2)}, ("N", "V"))
    assert scores.gross["accuracy"] == 0.6
    assert (scores.gross["qrs"]["se"], scores.gross["qrs"]["ppv"]) == (7 / 8, 7 / 9)
    assert scores.confusion == {
        "reference": ["N", "V", "extra"],
        "test": ["N", "V", "missed"],
        "counts": [[6, 1, 1], [0, 0, 0], [0, 2, 0]],
    }


def test_beats_outside_the_classes_count_toward_detection_only():
    gross = BeatScores({"r": counts(Nn=5, Fn=3, Qo=2)}, ("N", "S", "V")).gross
    assert (gross["accuracy"], gross["classes"]["N"]["ppv"], gross["qrs"]["se"]) == (1, 1, 0.8)


def test_the_average_skips_records_without_the_class():
    scores = BeatScores({"a": counts(Vv=9), "b": counts(Vn=1), "c": counts(Nn=5)})
    assert scores.gross["classes"]["V"]["se"] == 0.9
    assert scores.average["classes"]["V"] == {"se": 0.5, "ppv": 1.0, "f1": 0.5}


def test_a_class_is_also_scored_without_a_record_that_holds_most_of_it():
    scores = BeatScores({"a": counts(Ss=6, Ns=9, Vv=1), "b": counts(Ss=1, Sn=1, Vv=1, Nn=8)})
    rest = scores.without_dominant["S"]
    assert (rest["record"], rest["share"], rest["se"], rest["ppv"]) == ("a", 0.75, 0.5, 1)
    assert "V" not in scores.without_dominant
    assert "S without a (75%)" in scores.text()


def test_text_json_and_plot_are_given_even_for_no_beats(tmp_path):
    scores = BeatScores({"empty": Counter()}, mapping="bxb")
    assert "bxb mapping" in scores.text(per_record=True)
    write_scores(tmp_path / "s.json", scores.as_dict(), kind="beat")
    saved = json.loads((tmp_path / "s.json").read_text())
    assert (saved["format_version"], saved["mapping"], saved["gross"]["accuracy"]) == (
        1,
        "bxb",
        None,
    )
    scores.plot(tmp_path / "s.png")
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_false_beats_per_thousand_and_the_median_patient():
    def record(found, false):
        return Counter(
            {("N", "N"): 980, ("S", "S"): found, ("S", "N"): 10 - found, ("N", "S"): false}
        )

    records = {"a1": record(10, 10), "a2": record(0, 10), "b": record(10, 0), "c": record(0, 0)}
    records["healthy"] = Counter({("N", "N"): 1020})
    scores = BeatScores(records, patients={"a1": "a", "a2": "a"})
    assert scores.gross["classes"]["S"]["false_per_1000"] == 4
    assert scores.median_patient["S"] == {"patients": 3, "f1": 0.4}
