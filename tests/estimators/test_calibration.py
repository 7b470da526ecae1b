import numpy as np

from beatclf.estimators import calibration


def test_calibration_takes_overconfidence_down_to_the_share_that_is_right():
    rng = np.random.default_rng(0)
    odds = rng.normal(1, 1.5, 20_000)
    right = rng.random(len(odds)) < 1 / (1 + np.exp(-odds))
    labels, claimed = np.full(len(odds), "V"), 1 / (1 + np.exp(-2 * odds - 1))
    corrected = calibration.apply(calibration.fit(labels, claimed, right), labels, claimed)
    before, after = (
        calibration.expected_error(calibration.reliability(labels, confidence, right)["V"])
        for confidence in (claimed, corrected)
    )
    assert before > 0.1 > 0.01 > after


def test_a_label_that_was_hardly_ever_wrong_keeps_its_probability():
    labels, claimed = np.full(100, "Q"), np.full(100, 0.9)
    assert calibration.fit(labels, claimed, np.arange(100) > 2) == {}
