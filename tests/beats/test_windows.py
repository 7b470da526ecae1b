import numpy as np

from beatclf.beats.windows import centre, cut, intervals


def test_no_interval_reaches_across_an_unreadable_stretch():
    found = intervals(np.array([0, 100, 500, 600]), 100, np.array([[150, 400]]))
    np.testing.assert_array_equal(found, [np.nan, 1, np.nan, 1])


def test_windows_between_samples_follow_the_curve_and_hold_its_ends():
    lead = np.sin(np.arange(200, dtype=np.float32) / 8)
    positions = np.array([50.0, 80.3, 0.0])
    expected = np.sin(np.maximum(positions[:, None] + np.arange(-10, 20), 0) / 8)
    np.testing.assert_allclose(cut(lead, positions, 10, 20), expected, atol=1e-4)


def test_marks_on_either_side_of_a_complex_move_to_its_centre():
    lead = np.exp(-(((np.arange(200) - 100.4) / 3) ** 2)).astype(np.float32)
    np.testing.assert_allclose(centre(lead, np.array([95.0, 106.0]), 15.0), 100.4, atol=0.05)
