"""The text of a file as a stream, whose first lines can be studied before it is read."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator

from beatclf.errors import BeatclfError
from beatclf.io.encoding import encoding_of
from beatclf.io.limits import MAX_LINE_BYTES, MAX_TABLE_BYTES, check_limit
from beatclf.io.source import Source

HEAD_BYTES = 2**18


def decoded(source: Source, limit: int | None = None) -> Iterator[str]:
    """Yield the text of a file in parts, with every kind of line end as a line feed."""
    head = source.head(HEAD_BYTES)
    encoding = encoding_of(head)
    start = head.decode(encoding, errors="replace").rstrip("\0")[:4096]
    if len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > 8:
        hint = "If it is a WFDB signal file, put its .hea header beside it"
        raise BeatclfError(f"is a binary file in none of the formats that beatclf reads. {hint}.")
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True)
    yield from map(decoder.decode, source.blocks(limit or MAX_TABLE_BYTES))
    yield decoder.decode(b"", final=True)


def in_whole_lines(parts: Iterable[str]) -> Iterator[str]:
    """Yield the same text in parts that end where a line does."""
    rest = ""
    for part in parts:
        lines, end, rest = (rest + part).rpartition("\n")
        check_limit("or more characters in a line", len(rest), MAX_LINE_BYTES)
        yield lines + end
    yield rest


class Text(io.TextIOBase):
    """A file object for pandas, over parts that each hold whole lines."""

    def __init__(self, parts: Iterable[str]) -> None:
        self._parts, self._ahead = filter(None, parts), ""
        self.lines_skipped = 0

    def head_lines(self) -> list[str]:
        """Return the next lines without consuming them."""
        while len(self._ahead) <= HEAD_BYTES and (part := next(self._parts, "")):
            self._ahead += part
        lines = self._ahead[:HEAD_BYTES].split("\n")
        return lines[:-1] if len(self._ahead) > HEAD_BYTES else lines

    def skip(self, n_lines: int) -> None:
        """Consume some of the lines that `head_lines` gave."""
        self._ahead = "".join(self._ahead.split("\n", n_lines)[n_lines:])
        self.lines_skipped += n_lines

    def read(self, size: int | None = -1) -> str:
        """Return at most `size` characters, and none only at the end."""
        text = self._ahead or next(self._parts, "")
        end = len(text) if size is None or size < 0 else size
        self._ahead = text[end:]
        return text[:end]


def open_text(source: Source) -> Text:
    return Text(in_whole_lines(decoded(source)))
