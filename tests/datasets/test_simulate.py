import numpy as np
import pytest
import wfdb

from beatclf.datasets.simulate import TWELVE_LEADS, simulate
from beatclf.datasets.simulate.timing import RHYTHMS
from beatclf.errors import UsageError

CLEAN = {"wander": 0, "muscle": 0}


def intervals(simulation):
    return np.diff(simulation.samples) / simulation.recording.fs


def test_a_seed_gives_the_same_signal_and_another_seed_does_not():
    a, b, c = (simulate(10, fs=250, seed=seed, pvc=0.2).recording.signal for seed in (1, 1, 2))
    np.testing.assert_array_equal(a, b)
    assert not np.allclose(a, c, atol=0.1)


def test_the_beats_depend_neither_on_the_sampling_rate_nor_on_leads_and_noise():
    a = simulate(60, fs=130.16, pac=0.1, pvc=0.1)
    b = simulate(60, fs=1000, pac=0.1, pvc=0.1, leads=TWELVE_LEADS, motion=0.3)
    np.testing.assert_array_equal(a.symbols, b.symbols)
    np.testing.assert_allclose(a.samples / 130.16, b.samples / 1000, atol=0.005)


@pytest.mark.parametrize("rate", [25, 70, 250])
def test_the_rate_is_as_asked_and_each_t_wave_ends_before_the_next_qrs(rate):
    simulation = simulate(240, fs=250, rate=rate)
    assert 60 / intervals(simulation).mean() == pytest.approx(rate, rel=0.03)
    assert (simulation.waves.t_off - simulation.waves.qrs_on.shift(-1)).max() < 0


def test_each_beat_is_marked_on_its_main_deflection():
    simulation = simulate(60, fs=500, pac=0.1, pvc=0.2, fusion=0.1, **CLEAN)
    size = np.abs(simulation.recording.signal[:, 0])
    offsets = [np.argmax(size[at - 50 : at + 50]) - 50 for at in simulation.samples]
    assert set(simulation.labels) == set("NSVF")
    assert np.abs(offsets).max() <= 4


def test_the_wave_marks_bound_the_waves():
    simulation = simulate(10, fs=1000, pr_s=0.24, **CLEAN)
    lead, beat = simulation.recording.signal[:, 0], simulation.waves.iloc[3]
    assert beat.qrs_on - beat.p_on == pytest.approx(240, abs=1)
    assert beat.qrs_off - beat.qrs_on == pytest.approx(90, abs=1)
    assert np.abs(lead[beat.t_off : simulation.waves.p_on[4]]).max() < 0.02
    assert min(lead[beat.p_peak], lead[beat.t_peak]) > 0.07


def test_ectopic_beats_come_early_in_their_shares_and_only_a_pvc_is_fully_compensated():
    simulation = simulate(1200, fs=100, pac=0.1, pvc=0.15)
    rr, labels = intervals(simulation) * 70 / 60, simulation.labels[1:-1]
    for label, share, both in (("S", 0.1, 1.76), ("V", 0.15, 2.0)):
        chosen = labels == label
        assert chosen.mean() == pytest.approx(share, abs=0.02)
        assert rr[:-1][chosen].max() < 0.8
        assert (rr[:-1] + rr[1:])[chosen].mean() == pytest.approx(both, abs=0.03)


@pytest.mark.parametrize(
    ("rhythm", "pattern"),
    [
        ("bigeminy", "NVNVNVNV"),
        ("trigeminy", "NNVNNVNNV"),
        ("couplets", "NNVVNN"),
        ("svt", "N" + "S" * 20),
        ("vt", "N" + "V" * 20),
        ("paced", "N" + "Q" * 10),
    ],
)
def test_a_scripted_rhythm_has_its_beats_within_its_episode(rhythm, pattern):
    simulation = simulate(40, fs=200, rhythm=[(10, rhythm), (30, "sinus")])
    ((start, end, kind),) = simulation.episodes.to_numpy()
    ectopic = simulation.samples[simulation.labels != "N"] / 200
    assert pattern in "".join(simulation.labels)
    assert kind == rhythm
    assert 9 < start < ectopic.min() < ectopic.max() <= end == 30


def test_af_is_irregular_and_has_no_p_waves():
    simulation = simulate(120, fs=200, rhythm="af")
    assert intervals(simulation).std() / intervals(simulation).mean() > 0.18
    assert simulation.waves.p_on.isna().all()


def test_a_dropped_beat_leaves_two_cycles():
    assert intervals(simulate(30, fs=200, rate=60, rhythm="dropped")).max() == pytest.approx(2, 0.1)


@pytest.mark.parametrize(("rhythm", "low", "high"), [("vf", 0.25, 1), ("pause", 0, 0.01)])
def test_vf_and_pauses_hold_no_beats(rhythm, low, high):
    simulation = simulate(30, fs=200, rhythm=[(10, rhythm), (20, "sinus")], **CLEAN)
    assert 10 < intervals(simulation).max() < 11.5
    assert low < simulation.recording.signal[2200:3800].std() < high


def test_the_limb_leads_obey_einthoven_noise_and_all():
    signal = simulate(5, fs=250, leads=TWELVE_LEADS, motion=0.2).recording.signal
    np.testing.assert_allclose(signal[:, 0] + signal[:, 2], signal[:, 1], atol=1e-12)
    np.testing.assert_allclose(signal[:, 3:6].sum(axis=1), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "rms"), [("wander", 0.2), ("muscle", 0.2), ("motion", 0.2), ("hum", 0.141)]
)
def test_noise_has_the_size_asked_for(kind, rms):
    clean, noisy = (simulate(300, fs=250, **CLEAN | more) for more in ({}, {kind: 0.2}))
    assert (noisy.recording.signal - clean.recording.signal).std() == pytest.approx(rms, rel=0.15)


@pytest.mark.parametrize("rhythm", RHYTHMS)
@pytest.mark.parametrize("duration_s", [0.001, 0.3, 3])
def test_any_rhythm_fits_any_length(rhythm, duration_s):
    simulation = simulate(duration_s, fs=128, rhythm=rhythm)
    assert np.isfinite(simulation.recording.signal).all()
    assert len(simulation.annotations.beats()) == len(simulation.samples)


def test_wfdb_reads_back_a_written_simulation(tmp_path):
    simulation = simulate(20, fs=250, leads=("II", "V1"), pvc=0.2, rhythm=[(10, "af")])
    record = str(simulation.write(tmp_path / "new" / "one"))
    marks = wfdb.rdann(record, "atr")
    np.testing.assert_allclose(wfdb.rdsamp(record)[0], simulation.recording.signal, atol=6e-4)
    assert [s for s in marks.symbol if s != "+"] == simulation.symbols.tolist()
    assert [note for note in marks.aux_note if note] == ["(N", "(AFIB"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rhythm": "afib"}, "Did you mean 'af'"),
        ({"leads": ["V9"]}, "unknown lead"),
        ({"rate": 0}, "rate must be a positive"),
        ({"pvc": 0.7}, "at most 0.5"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(UsageError, match=message):
        simulate(5, fs=250, **options)
