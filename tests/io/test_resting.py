import sys
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io.channels.names import STANDARD_LEADS
from tests.io.files import FS, aecg_text, counts, dicom_group, ecg, muse_text, write_dicom

STORED = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")


@pytest.fixture
def twelve():
    return ecg(4, leads=STANDARD_LEADS)


@pytest.fixture
def leads(twelve):
    return {name: counts(twelve)[:, STANDARD_LEADS.index(name)] for name in STORED}


@pytest.fixture
def dicom(tmp_path):
    pytest.importorskip("pydicom", reason="needs the dicom extra")
    return lambda *groups, **options: write_dicom(tmp_path / "IM0001", list(groups), **options)


def assert_is_the_strip(recording, twelve):
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, STANDARD_LEADS, True)
    assert recording.start == datetime(2021, 3, 4, 22, 30, 5)
    assert_allclose(recording.signal[:, 6:], twelve[:, 6:])
    # The simulator puts noise of its own on each lead.
    one, two = twelve[:, :2].T
    limbs = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    assert_allclose(recording.signal[:, :6].T, limbs, atol=1e-9)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_muse_gives_the_rhythm_strip_with_the_limb_leads_derived(save, leads, twelve, encoding):
    text = muse_text(leads, step="5,00").replace("<Test", "<Name>Müller</Name><Test", 1)
    assert_is_the_strip(read(save("r.xml", text, encoding)), twelve)


def test_aecg_gives_the_rhythm_strip_with_the_limb_leads_derived(save, leads, twelve):
    assert_is_the_strip(read(save("r.xml", aecg_text((0, leads)))), twelve)


@pytest.mark.parametrize(
    "syntax", ["1.2.840.10008.1.2", "1.2.840.10008.1.2.1", "1.2.840.10008.1.2.1.99"]
)
@pytest.mark.parametrize("label", ["MEDIAN BEAT", ""])
def test_dicom_gives_the_rhythm_strip_with_the_limb_leads_derived(
    dicom, leads, twelve, syntax, label
):
    median = dicom_group({name: lead[:300] for name, lead in leads.items()}, label)
    assert_is_the_strip(read(dicom(median, dicom_group(leads), syntax=syntax)), twelve)


def test_dicom_leads_in_several_groups_are_joined_or_else_named(dicom, leads, twelve):
    limbs, chest = ({name: leads[name] for name in part} for part in (STORED[:2], STORED[2:]))
    assert_is_the_strip(read(dicom(dicom_group(limbs), dicom_group(chest))), twelve)
    with pytest.warns(BeatclfWarning, match="I, II have another rate"):
        read(dicom(dicom_group(limbs, SamplingFrequency=300), dicom_group(chest)))


def test_dicom_that_claims_more_samples_than_it_holds_gives_what_is_there(dicom, leads):
    with pytest.warns(BeatclfWarning, match="holds 1,000 of 4,000,000,000"):
        assert read(dicom(dicom_group(leads, NumberOfWaveformSamples=4 * 10**9))).n_samples == 1000


def test_dicom_that_inflates_past_the_limit_is_refused(dicom, monkeypatch):
    monkeypatch.setattr("beatclf.io.formats.dicom.MAX_DOCUMENT_BYTES", 10_000)
    with pytest.raises(BeatclfError, match="once inflated"):
        read(dicom(dicom_group({"I": np.zeros(50_000)}), syntax="1.2.840.10008.1.2.1.99"))


def test_dicom_without_a_strip_says_what_to_export(dicom, leads):
    with pytest.raises(BeatclfError, match="no DICOM waveform"):
        read(dicom())
    with pytest.raises(BeatclfError, match="median beat but no rhythm strip"):
        read(dicom(dicom_group(leads, "MEDIAN BEAT")))


def test_dicom_without_pydicom_names_the_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(BeatclfError, match="'dicom' extra"):
        read(save("r.dcm", bytes(128) + b"DICM"))


def test_any_two_limb_leads_give_the_others(save, leads, twelve):
    recording = read(save("r.xml", muse_text({"II": leads["II"], "III": leads["II"] - leads["I"]})))
    assert recording.leads == STANDARD_LEADS[:6]
    assert_allclose(recording.signal[:, 0], twelve[:, 0], atol=1e-9)


def test_aecg_leads_recorded_in_turn_keep_their_times_and_origin(save, leads, twelve):
    text = aecg_text((0, {"V1": leads["V1"][:500]}), (2000, {"V2": leads["V2"][500:]}), origin=1)
    expected = twelve[:, 6:8] + 1
    expected[500:, 0] = expected[:500, 1] = np.nan
    assert_allclose(read(save("r.xml", text)).signal, expected)


def test_xml_cut_short_gives_the_leads_that_are_whole(save, leads):
    with pytest.warns(BeatclfWarning, match="cut short"):
        assert read(save("r.xml", muse_text(leads)[:-4000])).leads == STANDARD_LEADS[:10]


def test_a_muse_lead_that_fails_its_checksum_is_told(save, leads):
    with pytest.warns(BeatclfWarning, match="lead I fails its checksum"):
        read(save("r.xml", muse_text(leads).replace("<LeadDataCRC32>", "<LeadDataCRC32>1")))


@pytest.mark.parametrize(
    "declaration", ['<!ENTITY name SYSTEM "{}">', '<!ENTITY % outer SYSTEM "{}"> %outer;']
)
def test_an_external_entity_is_never_loaded(save, leads, declaration):
    other = save("other.txt", "kept-apart")
    doctype = f"<!DOCTYPE RestingECG [{declaration.format(other.as_uri())}]>"
    with pytest.raises(BeatclfError, match="entities, which are never loaded") as error:
        read(save("r.xml", muse_text({"&name;": leads["I"]}, doctype=doctype)))
    assert "kept-apart" not in str(error.value)


def test_an_external_dtd_is_never_loaded(save, leads):
    other = save("other.dtd", '<!ENTITY name "kept-apart">')
    doctype = f'<!DOCTYPE RestingECG SYSTEM "{other.as_uri()}">'
    with pytest.raises(BeatclfError, match="undefined entity"):
        read(save("r.xml", muse_text({"&name;": leads["I"]}, doctype=doctype)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<RestingECG>" + "<a>" * 10_000, "levels of nesting"),
        ("<svg/>", "<svg>, not HL7 aECG, GE MUSE or Philips"),
        ("<HealthData/>", "index of an Apple Health export"),
        ("<RestingECG/>", "no rhythm strip"),
        ("<AnnotatedECG/>", "no rhythm series"),
        ("<?xml", "not well-formed"),
        (aecg_text((0, {"I": [1]}), (10**13, {"I": [1]})), "the limit is"),
        (aecg_text((0, {"I": [1, "x"]})), "waveform is damaged"),
    ],
    ids=range(8),
)
def test_other_xml_is_refused_with_its_cause(save, text, cause):
    with pytest.raises(BeatclfError, match=cause):
        read(save("r.xml", text))
