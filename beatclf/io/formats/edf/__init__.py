"""EDF, EDF+ and BDF. docs/formats.md says why they are not read through edfio."""

from beatclf.io.formats.edf.events import read_events

__all__ = ["read_events"]
