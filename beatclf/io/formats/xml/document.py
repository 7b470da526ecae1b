"""Parsing XML safely, and handing it to the reader for its root element."""

import codecs
import io
import re
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Contents
from beatclf.io.encoding import decode, encoding_of
from beatclf.io.formats.xml.aecg import read_aecg
from beatclf.io.formats.xml.muse import read_muse
from beatclf.io.formats.xml.philips import read_philips
from beatclf.io.limits import (
    MAX_DOCUMENT_BYTES,
    MAX_ELEMENTS,
    MAX_NESTING,
    check_limit,
)
from beatclf.io.source import Source

_READERS = {"AnnotatedECG": read_aecg, "RestingECG": read_muse, "restingecgdata": read_philips}
_NOT_READ = {
    "HealthData": "is the index of an Apple Health export. Give the whole export, or its folder "
    "named electrocardiograms",
    "CardiologyXML": "is GE CardioSoft XML. Export it as DICOM or HL7 aECG",
    "sapphire": "is GE Sapphire XML. Export it as MUSE XML, DICOM or HL7 aECG",
    "SchillerEDI": "is Schiller SEMA XML. Export it as DICOM or HL7 aECG",
}


def is_recording(source: Source) -> bool:
    """Sleep studies and health apps keep their notes in XML too."""
    root = re.search(r"<([^\W\d][\w:.-]*)", decode(source.head(2**16)))
    return not root or bool(re.search("e[ck]g|cardi", root[1], re.IGNORECASE))


def read_xml(source: Source) -> Contents:
    root, damage = _parse(source.read_bytes(MAX_DOCUMENT_BYTES))
    try:
        with np.errstate(all="ignore"):
            return _READERS[root.tag](root, damage)
    except BeatclfError:
        raise
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise BeatclfError(f"its waveform is damaged ({error!s:.100}). Export it again.") from None


def _parse(raw: bytes) -> tuple[Element, str]:
    """Return the tree without namespaces, as far as it is well formed, and what stopped it."""
    encoding = encoding_of(raw)
    if encoding == "cp1252" and (declared := re.match(rb"<\?xml[^>]+encoding=.([\w-]+)", raw)):
        with suppress(LookupError, ValueError):
            b"<".decode(declared[1].decode(), errors="replace")
            encoding = codecs.lookup(declared[1].decode()).name
    root, depth = None, 0
    try:
        text = io.StringIO(raw.decode(encoding, errors="replace").strip("\0 \t\r\n"))
        for count, (event, element) in enumerate(iterparse(text, events=("start", "end"))):
            depth += 1 if event == "start" else -1
            check_limit("levels of nesting", depth, MAX_NESTING)
            check_limit("XML elements", count // 2, MAX_ELEMENTS)
            element.tag = element.tag.rpartition("}")[2]
            root = element if root is None else root
            if root.tag not in _READERS:
                other = (
                    f"is XML of the kind <{root.tag:.60}>, not HL7 aECG, GE MUSE or Philips "
                    "Sierra. Export it as one of those, or as DICOM"
                )
                raise BeatclfError(f"{_NOT_READ.get(root.tag, other)}.")
    except DefusedXmlException:
        raise BeatclfError(
            "declares XML entities, which are never loaded. Remove them from its DOCTYPE."
        ) from None
    except (ParseError, UnicodeError) as error:
        if root is None:
            raise BeatclfError(f"is not well-formed XML ({error}). Export it again.") from None
        return root, f"the XML is damaged or cut short ({error}), and nothing after that is read"
    assert root is not None
    return root, ""
