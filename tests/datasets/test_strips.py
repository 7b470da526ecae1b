import numpy as np
import pytest

from beatclf.datasets.strips import Alarm, read_alarm, strip_rhythms


def header(folder, line, *comments):
    file = folder / f"{line.split()[0]}.hea"
    file.write_text("\r\n".join([line, *comments, ""]))
    return file


def test_an_alarm_is_read_from_the_comments(tmp_path):
    file = header(tmp_path, "v100s 4 250 75000", "#Ventricular_Tachycardia", "#False alarm")
    assert read_alarm(file) == Alarm("vt", is_true=False)
    assert read_alarm(header(tmp_path, "a 1 250", "# Asystole")) is None


@pytest.mark.parametrize(
    ("lines", "present", "left_open"),
    [
        (["a 12 500 5000", "#Dx: 426783006"], set(), set()),
        (["a 12 500 5000", "#Dx: 164890007,27885002"], {"af", "flutter", "av_block"}, set()),
        (["a 12 500 5000", "#Dx: 111288001"], {"vf"}, {"vt", "av_block", "af", "flutter"}),
        (["A0001 12 500 7500", "#Dx: RBBB"], set(), {"vt", "av_block", "flutter", "svt", "paced"}),
        (["p02c 2 128 38400"], {"af"}, {"vt", "av_block", "flutter", "svt", "paced"}),
    ],
)
def test_codes_state_exclude_or_leave_open_each_rhythm(tmp_path, lines, present, left_open):
    rhythms = strip_rhythms(header(tmp_path, *lines))
    assert {name for name, label in rhythms.items() if label == 1} == present
    assert {name for name, label in rhythms.items() if np.isnan(label)} == left_open


def test_a_noisy_or_unlabelled_strip_says_nothing(tmp_path):
    file = header(tmp_path, "a 1 300 9000")
    assert strip_rhythms(file) is strip_rhythms(file, "noisy") is None
    assert strip_rhythms(file, "other")["af"] == 0
