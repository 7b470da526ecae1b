"""Imitations of what laboratory systems, carts and wearables write."""

import base64
import io
import json
import struct
from binascii import crc_hqx
from importlib.util import find_spec

import numpy as np
import pytest

from tests.io.files import FS, pack


def needs(module):
    extra = {"pydicom": "dicom", "xlwt": "test"}.get(module, "formats")
    return pytest.mark.skipif(not find_spec(module), reason=f"needs the {extra} extra")


def acq_bytes(channels, fs=FS, markers=()):
    """Return an AcqKnowledge 3.7 file of (name, unit, counts, step, divider of the rate).

    `markers` are (tick, text).
    """
    raw = struct.pack("<hiihhhd", 0, 38, 1894, len(channels), 0, 0, 1000 / fs).ljust(1894, b"\0")
    for number, (name, unit, digital, step, divider) in enumerate(channels):
        fields = 252, number, name.encode(), unit.encode(), len(digital), step, 0.0, number, divider
        raw += struct.pack("<ih40s22x20siddh140xh", *fields)
    raw += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(channels)
    ticks = range(max(len(digital) * divider for _, _, digital, _, divider in channels))
    samples = [c[2][tick // c[4]] for tick in ticks for c in channels if tick % c[4] == 0]
    marks = b"".join(
        struct.pack("<i6xh", tick, len(text)) + text.encode() + b"\0" for tick, text in markers
    )
    return raw + pack(16, samples) + struct.pack("<ii", len(marks), len(markers)) + marks


def labchart_block(clock, rows, *, interval="0.004 s", titles="Pulse\tECG", ranges="5 V\t2 mV"):
    hours, minutes, seconds = map(float, clock.split(":"))
    day = 44259 + (hours * 3600 + minutes * 60 + seconds) / 86400
    return [
        f"Interval=\t{interval}",
        f"ExcelDateTime=\t{day:.10e}\t03/04/21 {clock}",
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        f"ChannelTitle=\t{titles}",
        f"Range=\t{ranges}",
        *rows,
    ]


def xdf_bytes(*streams):
    """Return XDF of (name, type, labels, nominal rate, stamps, samples)."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    raw = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, labels, fs, stamps, samples) in enumerate(streams):
        described = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type>"
            f"<channel_count>{samples.shape[1]}</channel_count><nominal_srate>{fs}</nominal_srate>"
            f"<channel_format>double64</channel_format><desc><channels>{described}</channels></desc>"
            "</info>"
        )
        raw += chunk(2, struct.pack("<I", number) + header.encode())
        for at in range(0, len(stamps), 500):
            rows = list(zip(stamps[at : at + 500], samples[at : at + 500], strict=True))
            body = b"".join(struct.pack("<Bd", 8, t) + x.astype("<f8").tobytes() for t, x in rows)
            raw += chunk(3, struct.pack("<IBI", number, 4, len(rows)) + body)
    return raw


def matlab_73_bytes(variables):
    """Return arrays, texts, lists of texts and structs as MATLAB's -v7.3 stores them."""
    import h5py

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                store(node, key, item)
        elif isinstance(value, list):
            cells = [store(group.file.require_group("#refs#"), name + text, text) for text in value]
            references = np.array([[cell.ref] for cell in cells], h5py.ref_dtype)
            node, kind = group.create_dataset(name, data=references), "cell"
        elif isinstance(value, str):
            letters = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=letters), "char"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(512) + buffer.getvalue()[512:]


def write_opensignals(path, sensors):
    import h5py

    with h5py.File(path, "w") as file:
        device = file.create_group("00:07:80:00:00:01")
        device.attrs.update({"sampling rate": FS, "date": "2021-3-4", "time": "22:30:5.5"})
        for port, (sensor, digital) in enumerate(sensors.items(), start=1):
            stored = device.create_dataset(f"raw/channel_{port}", data=digital[:, None])
            stored.attrs.update({"label": f"CH{port}", "sensor": sensor})
        device["raw/nSeq"] = np.arange(len(digital), dtype="u2")[:, None] % 16
    return path


def atc_bytes(leads):
    """Return an ATC file of {tag: counts} at 5 µV a count."""

    def block(tag, body):
        raw = struct.pack("<4sI", tag, len(body)) + body
        return raw + struct.pack("<I", sum(raw))

    blocks = [
        block(b"info", b"2021-03-04T22:30:05.000+01:00".ljust(264, b"\0")),
        block(b"fmt ", struct.pack("<BHHBH", 1, FS, 5000, 0, 0)),
        *(block(tag, pack(16, digital)) for tag, digital in leads.items()),
    ]
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(blocks)


def withings_text(recordings):
    rows = [f'"{day}",1,{FS},12,1,"{list(map(int, uv))}",,' for day, uv in recordings.items()]
    heading = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name"
    return "\n".join([heading, *rows, ""])


def movesense_packets(samples):
    return [
        {"Timestamp": 70_000 + at * 1000 // FS, "Samples": samples[at : at + 16].tolist()}
        for at in range(0, len(samples), 16)
    ]


def movesense_text(samples):
    return json.dumps({"data": [{"ecg": packet} for packet in movesense_packets(samples)]})


def _from_bits(bits):
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


def _scp_code(value):
    if abs(value) <= 8:
        return "1" * abs(value) + "0" + ("" if value == 0 else str(int(value < 0)))
    return f"1111111110{value & 255:08b}" if abs(value) < 128 else f"1111111111{value & 65535:016b}"


def scp_waveforms(leads, *, order=0, huffman=False, interval_us=4000, bimodal=False):
    """Return section 5 or 6, at 5 µV a count."""
    stored = [np.append(x[:order], np.diff(x, order)).astype(int).tolist() for x in leads]
    raws = [_from_bits("".join(map(_scp_code, x))) if huffman else pack(16, x) for x in stored]
    head = struct.pack(f"<HHBB{len(raws)}H", 5000, interval_us, order, bimodal, *map(len, raws))
    return head + b"".join(raws)


def scp_bytes(leads, sections, *, flags=0):
    """Return SCP-ECG of leads (first sample, last sample, code) and {number: section}."""
    when = struct.pack("<BHHBBBH3BB", 25, 4, 2021, 3, 4, 26, 3, 22, 30, 5, 255) + bytes(2)
    defined = bytes([len(leads), flags]) + b"".join(struct.pack("<IIB", *lead) for lead in leads)

    def section(number, body):
        return struct.pack("<2xHI2B6s", number, 16 + len(body), 20, 20, b"SCPECG") + body

    stored = {n: section(n, body) for n, body in ({1: when, 3: defined} | sections).items()}
    at, pointers = 7 + 16 + 10 * len(stored), b""
    for number, raw in stored.items():
        pointers, at = pointers + struct.pack("<HII", number, len(raw), at), at + len(raw)
    raw = struct.pack("<I", at - 1) + section(0, pointers) + b"".join(stored.values())
    return struct.pack("<H", crc_hqx(raw, 0xFFFF)) + raw


def _xli(digital):
    """Second differences, high bytes then low, as 10-bit LZW codes that are all literals."""
    errors = 2 * digital[1:-1] - digital[:-2] - digital[2:]
    words = np.concatenate([digital[:2], errors[1:] + 64, [64]]) & 65535
    raw = _from_bits("".join(f"{code:010b}" for code in [*(words >> 8), *(words & 255), 1023]))
    return struct.pack("<ihh", len(raw), 1, errors[0]) + raw


def philips_text(twelve, *, compressed):
    """Return Sierra XML of counts of 5 µV, as (samples, 12)."""
    i, ii, iii, avr, avl, avf, *chest = twelve.T
    raw = pack(16, twelve.T)
    if compressed:
        limbs = [ii - i - iii, -avr - (i + ii) // 2, (i - iii) // 2 - avl, (ii + iii) // 2 - avf]
        raw = b"".join(map(_xli, [i, ii, *limbs, *chest]))
    return (
        '<?xml version="1.0"?><restingecgdata xmlns="http://www3.medical.philips.com">'
        "<documentinfo><documenttype>SierraECG</documenttype>"
        "<documentversion>1.03</documentversion></documentinfo>"
        '<dataacquisition date="2021-03-04" time="22:30:05"><signalcharacteristics>'
        f"<samplingrate>{FS}</samplingrate><signalresolution>5</signalresolution>"
        "<acquisitiontype>STD-12</acquisitiontype>"
        "<numberchannelsallocated>12</numberchannelsallocated>"
        "</signalcharacteristics></dataacquisition><waveforms>"
        f'<parsedwaveforms dataencoding="Base64" durationperchannel="{len(i) * 1000 // FS}" '
        f'compressmethod="{"XLI" if compressed else "Uncompressed"}">'
        f"{base64.b64encode(raw).decode()}</parsedwaveforms></waveforms></restingecgdata>"
    )
