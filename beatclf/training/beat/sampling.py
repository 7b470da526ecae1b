"""Examples of a few beats of each record, for the methods that are too slow for all of them."""

import zlib
from pathlib import Path

import numpy as np

from beatclf.beats.blocks import blocks
from beatclf.estimators.balancing import draw
from beatclf.features.beat import extract
from beatclf.labels import CLASS_SETS
from beatclf.signal.quality import dead_stretches
from beatclf.training.beat.examples import UNUSED, Example, open_record
from beatclf.training.beat.settings import Settings


def sampled_examples(path: Path, settings: Settings) -> list[Example]:
    """Return a record's examples, with features for `settings.sample` beats of each class."""
    recording, beats = open_record(path, settings)
    rng = np.random.default_rng([settings.seed, zlib.crc32(beats.samples.tobytes())])
    drawn = draw(beats.labels, settings.sample or len(beats.labels), rng)
    drawn &= np.isin(beats.labels, CLASS_SETS[settings.classes] or beats.labels)
    examples = []
    for block in blocks(recording, beats.samples, dead_stretches(recording)):
        index, wanted = np.searchsorted(beats.samples, block.samples), np.zeros(len(block.rr), bool)
        wanted[block.own] = drawn[index[block.own]]
        features = extract(block, settings.features, wanted)
        if features.leads:
            labels = np.where(wanted, beats.labels[index], UNUSED)
            examples.append(Example(features, labels, path))
    return examples
