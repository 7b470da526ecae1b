"""Writing files so that nothing of the user's is lost and nothing is left half-written.

A command claims its outputs before its work, and writes each through `replacing`:

    with claim({path: has_mark(b'"beatclf-scores"')}, inputs=[table]):
        text = work()
        with replacing(path) as scratch:
            scratch.write_text(text)
"""

from beatclf.io.writers.atomic import replacing
from beatclf.io.writers.claims import claim
from beatclf.io.writers.ownership import Outputs, has_mark, has_zip_mark, vouched_by

__all__ = ["Outputs", "claim", "has_mark", "has_zip_mark", "replacing", "vouched_by"]
