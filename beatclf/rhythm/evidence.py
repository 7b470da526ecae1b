"""All that is taken from the signal. Whatever follows needs these tables alone."""

from dataclasses import dataclass, field, replace

import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf.rhythm.examination import Examination
from beatclf.rhythm.labelled import LabelledBeats


@dataclass(frozen=True, eq=False)
class Evidence:
    """What each model says. `revise` lets them overrule one another.

    `record_probabilities` are the record model's, for a strip that it can judge, and `revise` notes
    the `record_label` that it obeyed. A record model of the user's own classes gives `own_classes`,
    their probabilities, and revises nothing.
    """

    labelled: LabelledBeats
    record_probabilities: FloatArray | None = None
    examination: Examination = field(default_factory=Examination)
    own_classes: dict[str, float] | None = None
    is_resting: bool = False  # a strip for the 12-lead model
    record_label: str | None = None

    def with_beats(self, beats: pd.DataFrame) -> "Evidence":
        return replace(self, labelled=replace(self.labelled, beats=beats))
