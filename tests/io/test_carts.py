"""SCP-ECG and Philips XML, and leads that a cart recorded in turn."""

import struct
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io.channels.names import STANDARD_LEADS, standard_name
from tests.io.device_files import needs, philips_text, scp_bytes, scp_waveforms
from tests.io.files import FS, counts, dicom_group, ecg, muse_text, write_dicom

START = datetime(2021, 3, 4, 22, 30, 5)
DEFAULT_HUFFMAN = {2: struct.pack("<H", 19999)}


@pytest.fixture
def twelve():
    return counts(ecg(10, leads=STANDARD_LEADS))


def only_between(digital, start, stop):
    return np.where(
        (np.arange(len(digital)) >= start) & (np.arange(len(digital)) < stop), digital / 200, np.nan
    )


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("huffman", [False, True])
def test_scp_undoes_differences_and_huffman_codes(save, mv, order, huffman):
    digital = counts(mv) * 3
    sections = {6: scp_waveforms([digital, digital[:500]], order=order, huffman=huffman)}
    raw = scp_bytes(
        [(1, 3000, 2), (1001, 1500, 3)], sections | (DEFAULT_HUFFMAN if huffman else {})
    )
    recording = read(save("r.scp", raw))
    assert (recording.fs, recording.leads, recording.start) == (FS, ("II", "V1"), START)
    assert_allclose(recording.signal[:, 0], digital / 200)
    assert_allclose(recording.signal[:, 1], only_between(np.roll(digital, 1000), 1000, 1500))


def test_scp_may_bring_huffman_tables_of_its_own(save):
    def table(*codes):
        return struct.pack("<H", len(codes)) + b"".join(struct.pack("<BBBhI", *c) for c in codes)

    # In the first, 0 is 7, 10 is followed by four bits, and 11 switches to the second.
    first = table((1, 1, 1, 7, 0), (2, 6, 1, 0, 0b01), (2, 2, 0, 2, 0b11))
    rhythm = struct.pack("<HHBBH", 5000, 4000, 0, 0, 2) + int("0101101110000000", 2).to_bytes(2)
    raw = scp_bytes([(1, 3, 2)], {2: b"\2\0" + first + table((1, 1, 1, -9, 0)), 6: rhythm})
    assert_allclose(read(save("r.scp", raw)).signal[:, 0] * 200, [7, -3, -9])


@pytest.mark.parametrize("bimodal", [False, True])
def test_scp_adds_its_reference_beat_back(save, bimodal):
    beat, residual = np.hanning(25).round(2) * 200, np.arange(200)
    zones = struct.pack("<3HHIIIII", 100, 13, 1, 0, 41, 53, 65, 41, 72)
    stored = residual
    if bimodal:
        means = [part.reshape(-1, 4).mean(axis=1) for part in (residual[:40], residual[72:])]
        stored = np.concatenate([means[0], residual[40:72], means[1]])
    rhythm = scp_waveforms([stored * 2], interval_us=16000 if bimodal else 4000, bimodal=bimodal)
    raw = scp_bytes([(1, 200, 2)], {4: zones, 5: scp_waveforms([beat.round()]), 6: rhythm}, flags=1)
    recording = read(save("r.scp", raw))
    assert (recording.fs, recording.n_samples) == (FS, 200)
    assert_allclose(recording.signal[2:-2, 0] * 200, (2 * residual + np.pad(beat, (40, 135)))[2:-2])


def test_scp_tells_of_damage(save, mv):
    raw = scp_bytes([(1, 3000, 2)], {6: scp_waveforms([counts(mv)])})
    with pytest.warns(BeatclfWarning, match="cut short"):
        assert read(save("r.scp", raw[:-1000])).n_samples == 2500
    with pytest.warns(BeatclfWarning, match="fails its checksum"):
        read(save("r.scp", raw[:-1] + b"\7"))
    with pytest.raises(BeatclfError, match="no rhythm strip"):
        read(save("r.scp", scp_bytes([(1, 3000, 2)], {})))


@pytest.mark.parametrize("compressed", [False, True])
def test_philips_gives_twelve_leads(save, twelve, compressed):
    recording = read(save("r.xml", philips_text(twelve, compressed=compressed), "utf-16"))
    assert (recording.fs, recording.leads, recording.start) == (FS, STANDARD_LEADS, START)
    assert_allclose(recording.signal, twelve / 200)


@needs("pydicom")
def test_dicom_in_four_columns_and_a_strip_has_each_lead_in_its_place(tmp_path, twelve):
    leads = dict(zip(STANDARD_LEADS, twelve.T, strict=True))
    groups = [
        dicom_group(
            {
                name: leads[name][625 * n : 625 * (n + 1)]
                for name in STANDARD_LEADS[3 * n : 3 * n + 3]
            },
            MultiplexGroupTimeOffset=2500 * n,
        )
        for n in range(4)
    ]
    recording = read(write_dicom(tmp_path / "r.dcm", [*groups, dicom_group({"II": leads["II"]})]))
    assert tuple(map(standard_name, recording.leads)) == STANDARD_LEADS
    for n, (name, digital) in enumerate(leads.items()):
        span = (0, 2500) if name == "II" else (n // 3 * 625, n // 3 * 625 + 625)
        assert_allclose(recording.signal[:, n], only_between(digital, *span))


@pytest.mark.parametrize(
    ("tag", "value"), [("LeadOffsetFirstSample", 500), ("LeadTimeOffset", 2000)]
)
def test_a_late_muse_lead_is_put_at_its_time(save, twelve, tag, value):
    text = muse_text({"II": twelve[:, 1], "V1": twelve[500:750, 6]})
    text = text.replace("V1</LeadID>", f"V1</LeadID><{tag}>{value}</{tag}>")
    assert_allclose(read(save("r.xml", text)).signal[:, 1], only_between(twelve[:, 6], 500, 750))
