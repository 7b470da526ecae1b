import numpy as np
import pytest
from sklearn.metrics import f1_score

from beatclf.errors import BeatclfError
from beatclf.evaluation.challenge import ChallengeScores


def test_the_score_is_the_mean_f1_without_the_noisy_class():
    reference, test = np.random.default_rng(0).choice(list("NAO~"), (2, 300)).tolist()
    expected = f1_score(reference, test, labels=list("NAO"), average="macro")
    assert ChallengeScores(reference, test).score == pytest.approx(expected)


def test_codes_and_names_are_the_same_labels():
    assert ChallengeScores(list("NAO~"), ["normal", "af", "other", "noisy"]).score == 1


def test_an_unknown_label_is_named():
    with pytest.raises(BeatclfError, match="'AFIB' is not a record label"):
        ChallengeScores(["A"], ["AFIB"]).text()
