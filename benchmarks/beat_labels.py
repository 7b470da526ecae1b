"""Beat labels through `analyze`, on patients that the scored model never saw.

It takes the model that `beatclf run shipped-beat -o runs/beat.model` saved. Each record is
labelled by the first of that model and its fold models that did not learn from the patient.

    python benchmarks/beat_labels.py runs/beat.model [--databases svdb nsrdb] [--strips ludb]
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import beatclf
from beatclf.datasets.diagnoses import diagnosed, diagnostic_codes, read_in_mv
from beatclf.datasets.provenance import identity, learned_from
from beatclf.datasets.references import find_annotated, read_annotated
from beatclf.evaluation.beat_scores import BeatScores
from beatclf.evaluation.beats import compare
from beatclf.evaluation.scores import table
from beatclf.models.file import ModelFile

Models = dict[Path, set[str]]


def with_unseen_model(records: Iterable[Path], models: Models) -> Iterator[tuple[Path, Path]]:
    """Yield each record with a model that is new to it, if there is one."""
    for record in records:
        names = set(identity(record))
        if unseen := [model for model, learned in models.items() if not names & learned]:
            yield record, unseen[0]


def score_beats(database: str, models: Models) -> str:
    tallies, patients = {}, {}
    for record, model in with_unseen_model(find_annotated([database]), models):
        recording, reference = read_annotated(record)
        beats = beatclf.analyze(recording, model=model).beats
        tallies[record.stem] = compare(reference, beats["sample"], beats["label"])
        patients[record.stem] = identity(record)[1]
    if not tallies:
        return f"{database}: every model has learned from it."
    scores = BeatScores(tallies, title=f"{database}, through analyze", patients=patients)
    classes = scores.gross["classes"]
    thousands = sum(row["beats"] for row in classes.values()) / 1000
    false = ", ".join(f"{label} {classes[label]['fp'] / thousands:.2f}" for label in "SVF")
    return f"{scores.text(per_record=True)}\nFalse labels per 1,000 beats: {false}"


def score_pacing(databases: Iterable[str], models: Models) -> str:
    rows: list[list[object]] = [["Reported as paced", "Paced strips", "Others", "Wrong"]]
    for database in databases:
        counts: Counter[tuple[bool, bool]] = Counter()
        wrong = []
        for file, model in with_unseen_model(diagnosed(database), models):
            if coded := diagnostic_codes(file):
                is_paced = coded[0].rhythm_labels(coded[1])["paced"] == 1
                reported = "PACED" in beatclf.analyze(read_in_mv(file), model=model).findings
                counts[is_paced, reported] += 1
                wrong += [file.stem] * (reported != is_paced)
        shares = (
            f"{counts[k, True]} of {counts[k, True] + counts[k, False]}" for k in (True, False)
        )
        rows.append([database, *shares, " ".join(wrong)])
    return table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--databases", nargs="*", default=["svdb", "nsrdb", "mitdb"])
    parser.add_argument("--strips", nargs="*", default=["ludb", "ptbxl"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", beatclf.BeatclfWarning)
    final = arguments.model
    files = [final, *sorted(final.parent.glob(f"{final.stem}.fold*.model"))]
    models = {file: learned_from(ModelFile.load(file).manifest) for file in files}
    for database in arguments.databases:
        print(score_beats(database, models), end="\n\n", flush=True)
    if arguments.strips:
        print(score_pacing(arguments.strips, models))


if __name__ == "__main__":
    main()
