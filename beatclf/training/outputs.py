"""The files that a training run writes: a model, and its scores and plots beside it."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from beatclf.errors import BeatclfError, warn
from beatclf.evaluation import scores
from beatclf.io.writers import claim, has_mark, has_zip_mark
from beatclf.io.writers.ownership import Recogniser, is_replaceable
from beatclf.models import file

_is_model = has_zip_mark(file.MANIFEST, f'"{file.FORMAT}"'.encode())
_is_scores = has_mark(f'"{scores.FORMAT}"'.encode())


@dataclass(frozen=True)
class Outputs:
    """The paths of a run.

    The names of plots and fold models are known only after the work. If a file of the user's has
    such a name, it stays and the run goes without that output.
    """

    model: Path
    scores: Path

    def write_plot(self, name: str, draw: Callable[[Path], None]) -> str | None:
        """Return the file's name, for the scores' list of `plots`, if it was written."""
        return self._write(f"{name}.png", draw, self._is_earlier_plot)

    def write_fold_model(self, name: str, save: Callable[[Path], None]) -> None:
        self._write(f"{name}.model", save, _is_model)

    def _write(self, ending: str, write: Callable[[Path], None], is_ours: Recogniser) -> str | None:
        path = self.model.with_name(f"{self.model.stem}.{ending}")
        if not is_replaceable(path, is_ours):
            warn(f"{path}: beatclf did not write this file, so it is kept. Give -o another name.")
            return None
        write(path)
        return path.name

    def _is_earlier_plot(self, path: Path) -> bool:
        with suppress(OSError, ValueError, AttributeError, TypeError):
            # The scores of release 0.1.0 do not list their plots.
            return path.name in json.loads(self.scores.read_bytes()).get("plots", [path.name])
        return False


@contextmanager
def claim_outputs(model_path: Path, inputs: Iterable[Path]) -> Iterator[Outputs]:
    """Fail now, not after the training, if the model or its scores cannot be written."""
    if not model_path.name or model_path.is_dir():
        raise BeatclfError(f"{model_path}: is a folder. Give -o the name of the model file.")
    scores_path = model_path.with_name(f"{model_path.stem}.scores.json")
    with claim({model_path: _is_model, scores_path: _is_scores}, inputs=inputs):
        yield Outputs(model_path, scores_path)
