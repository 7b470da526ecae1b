"""How much a file may claim. Each limit is checked before anything of that size is allocated."""

from beatclf.errors import BeatclfError

MAX_CHANNELS = 4096
MAX_RATE_HZ = 100_000
# A lower rate from the text of a table is taken for a misunderstanding.
MIN_RATE_HZ = 20
MAX_DAYS = 100
MAX_SAMPLES = 10**10
MAX_HEADER_BYTES = 16 * 2**20
MAX_SEGMENTS = 100_000
MAX_BLOCKS = 10_000
MAX_MEMBERS = 500_000
MAX_INFLATED_BYTES = 16 * 2**30
MAX_TABLE_BYTES = 16 * 2**30
MAX_VALUES = 2**30
MAX_LINE_BYTES = 16 * 2**20
# For the formats that are loaded whole.
MAX_ARRAY_BYTES = 8 * MAX_VALUES
MAX_STRIP_BYTES = 16 * 2**20
MAX_STRIP_SAMPLES = 2**24
MAX_SHEET_CELLS = 2**25
MAX_DOCUMENT_BYTES = 2**29
MAX_ELEMENTS = 2_000_000
MAX_NESTING = 64


def check_limit(what: str, value: float, limit: int) -> None:
    if not value <= limit:
        shown = f"{value:,.0f}" if value < 1e18 else "over 10^18"
        raise BeatclfError(
            f"has {shown} {what}, and the limit is {limit:,}. "
            "If the file is not damaged, export a part of it."
        )
