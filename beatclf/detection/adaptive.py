"""The default detector."""

import numpy as np

from beatclf.arrays import IntArray
from beatclf.detection import filters, levels, threshold
from beatclf.recording import Recording
from beatclf.signal.quality import as_kernel_input, dead_in_lead


def find(recording: Recording) -> IntArray:
    bank = filters.design(recording.fs)
    block = round(bank.rate)
    found = [np.empty(0, dtype=np.int64)]
    for span in recording.spans(margin_s=30):
        skip = -span.offset % (block * bank.factor)
        fused, total, shapes, scores = 0, 0, [], []
        if len(span.signal) < block:
            continue
        for lead in span.signal[skip:].T:
            lead = as_kernel_input(lead)
            slope = filters.slope(lead, bank.factor, dead_in_lead(lead, recording.fs))
            energy = filters.correlate(filters.correlate(slope, bank.qrs, False), bank.smooth, True)
            tops, noise = levels.block_levels(energy, block)
            level = levels.beat_levels(tops)[1] + np.float32(1e-12)
            noise = levels.running_rank(noise, 3, 1)
            weight = np.where(noise > 1e-12, level / (noise + 0.05 * level), 1e-3) ** 2
            fused = fused + energy * np.repeat(weight / level**2, block)[: len(energy)]
            total = total + weight
            shapes.append(filters.correlate(slope, bank.shape, False))
            scores.append(weight.mean())
        energy = fused / np.repeat(total, block)[: len(energy)]
        level = levels.beat_levels(levels.block_levels(energy, block)[0])[1]
        places, heights = threshold.candidates(energy, level * np.float32(0.1), block)
        beats = threshold.pick(places, heights, level, block, bank.rate)
        shape = shapes[0 if scores[0] > 0.4 * max(scores) else int(np.argmax(scores))]
        reach = round(0.07 * bank.rate)
        at = np.clip(beats[:, None] + np.arange(-reach, reach + 1), 1, len(shape) - 2)
        windows = shape[at]
        if not len(beats):
            continue
        up, down = windows.max(1), -windows.min(1)
        usual = 1.5 if np.median(up - down) > 0 else 1 / 1.5
        sign = np.where(up * usual > down, 1, -1)
        top = at[np.arange(len(at)), (windows * sign[:, None]).argmax(1)]
        a, b, c = shape[top - 1], shape[top], shape[top + 1]
        shift = np.clip(0.5 * (a - c) / (a - 2 * b + c + 1e-20), -0.5, 0.5)
        marks = np.rint((top + shift + 0.5) * bank.factor - 0.5).astype(np.int64)
        found.append(span.own(np.unique(marks) + skip))
    return np.concatenate(found)
