"""How fast a trained model classifies, in CPU time."""

import time
from pathlib import Path

import numpy as np


def _beats_per_second(path: Path) -> float:
    """Time the features and the classifier on one lead, on as much as takes a second or more."""
    import beatclf
    from beatclf.datasets.databases import records
    from beatclf.models.beat import BeatModel

    whole, model = beatclf.read(records("mitdb")[0], lead=0), BeatModel.load(path)
    for seconds in (10, 120, 1800, 1800):
        piece = beatclf.Recording.from_array(whole.span(0, int(seconds * whole.fs)), whole.fs)
        peaks, started = beatclf.detect(piece.signal, piece.fs), time.process_time()
        model.label(piece, peaks, np.empty((0, 2), int))
        if (spent := time.process_time() - started) > 1 and seconds > 10:
            break
    return len(peaks) / spent


def _records_per_second(path: Path) -> float:
    """Time the features and the classifier, one record at a time, once the beats are found."""
    import beatclf
    from beatclf.datasets.databases import records
    from beatclf.evidence import label_beats, load_models
    from beatclf.features.record.strip import view_strip

    models, strips = load_models(path), []
    for recording in map(beatclf.read, records("cinc2017")[:30]):
        found = label_beats(recording, models)
        strip = view_strip(recording, found.beats, found.noise_probability, found.rhythm)
        strips += filter(None, [strip])
    model = models["record"]
    model.probabilities(strips[0])
    started = time.process_time()
    for strip in strips:
        model.probabilities(strip)
    return len(strips) / (time.process_time() - started)


SPEEDS = {"beat": _beats_per_second, "record": _records_per_second}
