import json

import numpy as np
import pytest

from tests.io.files import channel, counts, ecg, edf_bytes


@pytest.fixture
def paused(tmp_path):
    """An EDF+D file whose gap lies across the end of the first span."""
    channels = [channel("Resp\x1b[2J", np.zeros(120), 10, ""), channel("ECG", counts(ecg()[:, 0]))]
    onsets = [n + 700 * (n > 4) for n in range(12)]
    (tmp_path / "r.edf").write_bytes(edf_bytes(channels, onsets=onsets))
    return tmp_path / "r.edf"


def test_it_prints_format_rate_length_start_channels_units_and_gaps(cli, paused):
    result = cli("info", paused)
    assert (result.status, result.err) == (0, "")
    assert [" ".join(line.split()) for line in result.out.splitlines()[1:]] == [
        "format EDF+D",
        "rate 250 Hz",
        "length 712.000 s (0:11:52.000), 178,000 samples",
        "units mV",
        "start 2021-03-04 22:30:05",
        "gaps 1, 700.000 s in all",
        "0:00:05.000 to 0:11:45.000 (700.000 s)",
        "channels 0 Resp\\x1b[2J no unit 10 Hz",
        "1 ECG mV 250 Hz used, 175,000 missing",
    ]


def test_json_has_the_same_facts_for_the_lead_asked_for(cli, paused):
    facts = json.loads(cli("info", paused, "--json", "--lead", "0").out)
    assert (facts["fs"], facts["calibrated"], facts["gaps_s"]) == (10, False, [[5, 705]])
    assert [one["used"] for one in facts["channels"]] == [True, False]


def test_a_file_without_a_rate_is_described_with_what_it_needs(cli, tmp_path):
    np.savetxt(path := tmp_path / "r.txt", ecg())
    out = cli("info", path).out
    assert "3,000 samples" in out
    assert "Give it with --fs" in out
    assert "250 Hz, from --fs" in cli("info", path, "--fs", "250").out


def test_a_bad_file_fails_alone(cli, paused):
    paused.with_name("bad.edf").write_text("nothing")
    result = cli("info", paused.parent)
    assert result.status == 1
    assert "bad.edf: not an EDF" in result.err
    assert "EDF+D" in result.out


def test_a_bad_rate_is_wrong_usage(cli, paused):
    assert cli("info", paused, "--fs", "-1").status == 2
