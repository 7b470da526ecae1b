import numpy as np
import pytest

from beatclf.evaluation.episodes import shutdown_spans
from beatclf.evaluation.shutdown import ShutdownScores, compare_shutdown
from beatclf.io.annotations import Annotations


def marks(text):
    """One mark a second. "<" starts a shutdown, ">" ends it, and a blank is no mark."""
    at = np.array([i for i, mark in enumerate(text) if mark != " "])
    written = np.array(list(text))[at]
    symbol = np.where(np.isin(written, ["<", ">"]), "~", written)
    return Annotations(100 * at, symbol, -1 * (written == "<"), np.full(len(at), ""), 100)


@pytest.mark.parametrize(
    ("text", "spans"), [("N< >N", [[100, 300]]), ("N< ", [[100, 900]]), ("N < N", [[15, 385]])]
)
def test_a_shutdown_lasts_to_its_end_mark_or_fills_the_gap_between_beats(text, spans):
    assert shutdown_spans(marks(text), 900).tolist() == spans


def test_only_beats_missed_within_a_shutdown_count_and_its_time_includes_the_learning_period():
    reference, test = marks("NN N VNN  VNN"), marks("N < > <   >N ")
    counts = compare_shutdown(reference, test, 1300, mapping="bxb", start_s=5)
    gross = ShutdownScores({"a": counts, "b": counts}).gross
    assert gross["shutdown_s"] == 2 * (2 + 4)
    assert (gross["N"]["missed"], gross["N"]["beats"], gross["V"]["fraction"]) == (4, 8, 0.5)
