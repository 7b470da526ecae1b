"""Small files of each format, written byte by byte so that their faults can be chosen."""

import base64
import struct
import zlib
from binascii import crc_hqx
from functools import cache

import numpy as np

from beatclf.io.channels.names import STANDARD_LEADS

FS = 250


@cache
def ecg(seconds=12, fs=FS, leads=("II", "V1")):
    """Return a simulated ECG in mV, to the nearest 5 uV, as (samples, leads)."""
    from beatclf.datasets.simulate import simulate

    signal = np.round(simulate(seconds, fs=fs, leads=leads).recording.signal * 200) / 200 + 0.0
    signal.flags.writeable = False
    return signal


def counts(signal):
    return np.round(signal * 200).astype(int)


def pack(code, digital):
    """Return samples in a WFDB signal format."""
    flat = np.ravel(digital).astype(np.int64)
    plain = {16: ("<i2", 0), 61: (">i2", 0), 32: ("<i4", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
    if code in plain:
        return (flat + plain[code][1]).astype(plain[code][0]).tobytes()
    if code == 8:
        return np.diff(digital, axis=0, prepend=0).astype("i1").tobytes()
    if code == 24:
        return b"".join(int(value).to_bytes(3, "little", signed=True) for value in flat)
    if code == 212:
        a, b = (np.append(flat, [0] * (len(flat) % 2)).astype(int) & 4095).reshape(-1, 2).T
        raw = np.column_stack([a & 255, a >> 8 | b >> 8 << 4, b & 255]).astype("u1").tobytes()
        return raw[: -(-3 * len(flat) // 2)]
    a, b, c = (flat & 1023).reshape(-1, 3).T
    words = {310: a << 1 | (c & 31) << 11 | b << 17 | c >> 5 << 27, 311: a | b << 10 | c << 20}
    return words[code].astype("<u4").tobytes()


def write_wfdb(folder, name, digital, *, code=16, leads=("II", "V1"), gain="200/mV", line=None):
    (folder / f"{name}.dat").write_bytes(pack(code, digital))
    lines = [f"{name} {len(leads)} {f'{FS} {len(digital)}' if line is None else line}"]
    lines += [f"{name}.dat {code} {gain} 12 0 0 0 0 {lead}" for lead in leads]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.hea"


def channel(label, digital, fs=FS, unit="mV", ranges=(-10, 10, -2000, 2000)):
    return {"label": label, "digital": digital, "fs": fs, "unit": unit, "ranges": ranges}


def edf_bytes(channels, *, onsets=None, bdf=False, **fields):
    """Return an EDF or BDF file of one-second records. `onsets` makes it EDF+."""
    n = len(channels[0]["digital"]) // channels[0]["fs"]
    kind, size = ("BDF", 3) if bdf else ("EDF", 2)
    listed = list(channels)
    if onsets is not None:
        listed.append(channel(f"{kind} Annotations", None, 15, "", (-1, 1, -32768, 32767)))
    head = {
        "version": (b"\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate 04-MAR-2021 X X X", 80),
        "date": ("04.03.21", 8),
        "time": ("22.30.05", 8),
        "header_bytes": (256 * (len(listed) + 1), 8),
        "reserved": ("" if onsets is None else f"{kind}+D", 44),
        "n_records": (n, 8),
        "duration": (1, 8),
        "n_signals": (len(listed), 4),
    }
    cells = [(fields.get(key, value), width) for key, (value, width) in head.items()]
    rows = [(c["label"], "", c["unit"], *c["ranges"], "", c["fs"], "") for c in listed]
    for column, width in zip(zip(*rows, strict=True), (16, 80, *[8] * 5, 80, 8, 32), strict=True):
        cells += [(value, width) for value in column]
    parts = [(v if isinstance(v, bytes) else str(v).encode()).ljust(width) for v, width in cells]
    for record in range(n):
        for one in channels:
            parts.append(pack(8 * size, one["digital"][record * one["fs"] :][: one["fs"]]))
        if onsets is not None:
            stamp = "" if onsets[record] is None else f"+{onsets[record]}\x14\x14"
            parts.append(stamp.encode().ljust(15 * size, b"\0"))
    return b"".join(parts)


def ishne_bytes(digital, *, codes=(6, 11), nv=5000, fs=FS, size=None, checksum=None, text=b""):
    head = bytearray(522) + text
    head[:8] = b"ISHNE1.0"
    size = len(digital) if size is None else size
    struct.pack_into("<iIii", head, 10, len(text), size, 522, len(head))
    struct.pack_into("<3h6x4h", head, 138, 4, 3, 2021, 22, 30, 5, len(codes))
    struct.pack_into(f"<{len(codes)}h", head, 158, *codes)
    struct.pack_into(f"<{len(codes)}h", head, 206, *[nv] * len(codes))
    struct.pack_into("<h", head, 272, fs)
    struct.pack_into("<H", head, 8, crc_hqx(head[10:], 0xFFFF) if checksum is None else checksum)
    return bytes(head) + pack(16, digital)


def muse_text(leads, *, doctype='<!DOCTYPE RestingECG SYSTEM "restecg.dtd">', step="5"):
    """Return MUSE XML of {name: counts}, with a median beat before the rhythm strip."""

    def waveform(kind, stop):
        text = f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{FS}</SampleBase>"
        for name, digital in leads.items():
            raw = pack(16, digital[:stop])
            text += (
                f"<LeadData><LeadSampleCountTotal>{len(raw) // 2}</LeadSampleCountTotal>"
                f"<LeadAmplitudeUnitsPerBit>{step}</LeadAmplitudeUnitsPerBit>"
                f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
                f"<LeadDataCRC32>{zlib.crc32(raw)}</LeadDataCRC32>"
                f"<WaveFormData>\n{base64.encodebytes(raw).decode()}</WaveFormData></LeadData>"
            )
        return text + "</Waveform>"

    return (
        f'<?xml version="1.0" encoding="ISO-8859-1"?>\n{doctype}\n<RestingECG><TestDemographics>'
        "<AcquisitionTime>22:30:05</AcquisitionTime><AcquisitionDate>03-04-2021</AcquisitionDate>"
        f"</TestDemographics>{waveform('Median', 20)}{waveform('Rhythm', None)}</RestingECG>"
    )


def aecg_text(*sets, origin=0):
    """Return HL7 aECG of sets of (offset in ms, {name: counts}), with a derived median beat."""

    def sequence_set(offset, leads):
        text = (
            '<component><sequenceSet><component><sequence><code code="TIME_RELATIVE"/><value>'
            f'<head value="{offset}" unit="ms"/><increment value="{1 / FS}" unit="s"/>'
            "</value></sequence></component>"
        )
        for name, digital in leads.items():
            text += (
                f'<component><sequence><code code="MDC_ECG_LEAD_{name.upper()}"/><value>'
                f'<origin value="{origin}" unit="mV"/><scale value="5" unit="uV"/>'
                f"<digits>{' '.join(map(str, digital))}</digits></value></sequence></component>"
            )
        return text + "</sequenceSet></component>"

    return (
        '<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3"><component><series>'
        '<code code="RHYTHM"/><effectiveTime><low value="20210304223005"/></effectiveTime>'
        '<derivation><derivedSeries><code code="REPRESENTATIVE_BEAT"/>'
        f"{sequence_set(0, {'I': [1, 2, 3]})}</derivedSeries></derivation>"
        f"{''.join(sequence_set(*one) for one in sets)}</series></component></AnnotatedECG>"
    )


def dicom_group(leads, label="RHYTHM", **fields):
    from pydicom import Dataset

    def item(**values):
        dataset = Dataset()
        dataset.update(values)
        return dataset

    numbers = dict(zip(STANDARD_LEADS, (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), strict=True))
    definitions = [
        item(
            ChannelSourceSequence=[item(CodeValue=f"5.6.3-9-{numbers[name]}", CodeMeaning="?")],
            ChannelSensitivity=2.5,
            ChannelSensitivityCorrectionFactor=2,
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
        )
        for name in leads
    ]
    digital = np.column_stack(list(leads.values()))
    usual = {
        "MultiplexGroupLabel": label,
        "NumberOfWaveformChannels": len(leads),
        "NumberOfWaveformSamples": len(digital),
        "SamplingFrequency": FS,
        "ChannelDefinitionSequence": definitions,
        "WaveformBitsAllocated": 16,
        "WaveformSampleInterpretation": "SS",
        "WaveformData": pack(16, digital),
    }
    return item(**(usual | fields))


def write_dicom(path, groups, syntax="1.2.840.10008.1.2.1"):
    from pydicom import Dataset, FileMetaDataset

    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.SOPClassUID, dataset.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.9.1.1", "1.2.3"
    dataset.AcquisitionDateTime, dataset.WaveformSequence = "20210304223005", groups
    dataset.save_as(path, enforce_file_format=True)
    return path
