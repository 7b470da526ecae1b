import numpy as np
import pandas as pd
import pytest

from beatclf import Recording
from beatclf._utils.intervals import NONE
from beatclf.rhythm.searchback import with_missed_vt_beats

FS = 250


def searched(true_s, marked_s, probability):
    grid = np.arange(12 * FS) / FS
    signal = sum(np.exp(-(((grid - at) / 0.06) ** 2)) for at in true_s)
    beats = pd.DataFrame({"sample": np.rint(marked_s * FS).astype(int), "time_s": marked_s})
    beats = beats.assign(label="V", rr_s=np.diff(marked_s, prepend=np.nan))
    rhythm = pd.DataFrame({"vt": np.full(12, probability), "vf": 0.0})
    return with_missed_vt_beats(Recording.from_array(signal, FS), beats, NONE, rhythm)


def test_every_second_beat_of_a_vt_is_found_again():
    true_s = np.arange(1, 11, 0.36)[:27]
    beats = searched(true_s, true_s[::2], 0.9)
    assert beats["time_s"].to_numpy() == pytest.approx(true_s, abs=0.02)
    assert beats["rr_s"].to_numpy()[1:] == pytest.approx(0.36, abs=0.02)


def test_nothing_is_added_to_a_slow_run_or_outside_vt():
    slow_s, fast_s = np.arange(1, 11, 0.8), np.arange(1, 11, 0.36)
    assert len(searched(slow_s, slow_s, 0.9)) == len(slow_s)
    assert len(searched(fast_s, fast_s[::2], 0.1)) == len(fast_s[::2])
