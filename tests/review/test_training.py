"""From a review to a model, by the manual's commands."""

import re
import shlex
from pathlib import Path

import pandas as pd

from beatclf.datasets.simulate import simulate

PAGE = Path(__file__).parents[2] / "docs" / "review.md"


def test_a_model_learns_a_labs_corrections(cli, serve, out, tmp_path, monkeypatch):
    """This lab calls every ventricular beat F, as no shipped model does."""
    monkeypatch.chdir(tmp_path)
    for seed in range(4):
        record = simulate(80, fs=125, pvc=0.2, seed=seed).write(Path(f"holters/p{seed}"))
        client = serve(record)
        state = client.ask("open")
        ventricular = (state["labels"] == 2).nonzero()[0].tolist()
        state = client.edit(state, "label", "F", beats=ventricular)
        if seed:
            client.change("finish", state)
        client.library.writer.flush()
    simulate(60, fs=125, seed=8).write(Path("public/normal"))
    truth = simulate(60, fs=125, pvc=0.2, seed=9)
    truth.write(Path("unseen"))

    section = PAGE.read_text(encoding="utf-8").partition("## Training on your corrections")[2]
    commands = re.search(r"```sh\n(.*?)```", section, re.S)[1]
    commands = commands.replace("mitdb", "public").replace("new.edf", "unseen.hea")
    runs = [cli(*shlex.split(line, comments=True)[1:], "-j", 1) for line in commands.splitlines()]
    assert [run.status for run in runs] == [0, 0, 0], [run.err for run in runs]
    assert "reference for: p1, p2, p3." in runs[0].out
    assert "only partly reviewed: 1 of 4 records, such as p0" in runs[1].err
    labels = pd.read_csv("new/unseen.beats.csv")["label"]
    assert sum(labels == "F") > 0.8 * sum(truth.labels == "V")
