import numpy as np

from beatclf.beats.blocks import blocks
from beatclf.datasets.simulate import simulate
from beatclf.features.beat import extract


def test_relative_intervals_show_a_premature_beat_alike_at_any_rate():
    for rate in (50, 100):
        ecg = simulate(60, fs=200, rate=rate, pvc=0.1)
        (block,) = blocks(ecg.recording, ecg.samples, np.empty((0, 2), int))
        before, after = extract(block, ["two-rr-relative"]).leads[0].values.T
        assert abs(np.nanmedian(before[ecg.labels == "N"]) - 1) < 0.05
        assert np.nanmedian(before[ecg.labels == "V"]) < 0.85
        assert np.nanmedian(after[ecg.labels == "V"]) > 1.1
