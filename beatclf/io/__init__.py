"""Reading recordings from files and from memory, and writing results to files."""

from beatclf.io.discovery import find_records, record_files
from beatclf.io.memory import as_recording
from beatclf.io.reader import naming, read

__all__ = ["as_recording", "find_records", "naming", "read", "record_files"]
