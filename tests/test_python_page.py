import doctest
import re
from pathlib import Path

import pytest
from joblib import parallel_config

import beatclf
from beatclf.datasets.simulate import simulate

PAGE = Path(__file__).parents[1] / "docs" / "python.md"


def test_the_pages_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulate(300, fs=250, leads=("II", "V1"), pvc=0.02).write(Path("beatclf-demo/simulated"))
    examples = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    # Starting processes would take longer than all the rest, and pickling has tests of its own.
    with parallel_config("threading"):
        exec("\n".join(examples), {})
    assert capsys.readouterr().out.endswith("an array has no sampling rate. Give it with fs=.\n")


@pytest.mark.parametrize("name", ["analyze", "load", "hrv", "Recording", "Analysis"])
def test_the_docstrings_examples_run(name, tmp_path, monkeypatch):
    edfio = pytest.importorskip("edfio", reason="needs the test extra")
    monkeypatch.chdir(tmp_path)
    signal = simulate(40, fs=250).recording.signal[:, 0]
    edfio.Edf([edfio.EdfSignal(signal, 250, label="ECG", physical_dimension="mV")]).write("ecg.edf")
    example = doctest.DocTestParser().get_doctest(getattr(beatclf, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
