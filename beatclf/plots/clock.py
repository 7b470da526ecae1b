"""Wording the moments of a recording."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.plots.words import DAY, HOUR, MINUTE
from beatclf.recording import Recording

# Within a strip, "12.4 s" says more than the time of day does.
STRIP_S = 180.0

_TICK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)
_TICK_STEPS_H = (1, 2, 3, 6, 12, 24, 48, 168, 720)


@dataclass(frozen=True)
class Clock:
    """Words a moment as the time of day if the recording has one, and as time elapsed if not."""

    recording: Recording

    @property
    def is_strip(self) -> bool:
        return self.recording.duration <= STRIP_S

    @property
    def tells_time(self) -> bool:
        return self.recording.start is not None and not self.is_strip

    @property
    def _zero(self) -> float:
        """The reading at the first sample. A part counts its seconds as the whole does."""
        start = self.recording.start
        if start is None or self.is_strip:
            return self.recording.offset_s
        return start.hour * HOUR + start.minute * MINUTE + start.second + start.microsecond / 1e6

    def at(self, seconds: float, *, exact: bool = True) -> str:
        """Return the moment with its day, where the recording has more than one."""
        if self.is_strip:
            return f"{round(self._zero + seconds, 1):.10g} s"
        return f"{self.day(seconds)} {self.time(seconds, exact=exact)}".strip()

    def time(self, seconds: float, *, exact: bool = True) -> str:
        if self.is_strip:
            return f"{round(self._zero + seconds, 3):.10g} s"
        minutes, second = divmod(int(self._zero + seconds + 1e-6), MINUTE)
        hour, minute = divmod(minutes, 60)
        hours = f"{hour % 24:02}" if self.tells_time or self._has_days else str(hour)
        return f"{hours}:{minute:02}" + (f":{second:02}" if exact else "")

    def day(self, seconds: float) -> str:
        if not self._has_days:
            return ""
        days, start = int((self._zero + seconds + 1e-6) // DAY), self.recording.start
        if isinstance(start, datetime) and (datetime.max.date() - start.date()).days >= days:
            date = start + timedelta(days)
            return f"{date.day} {date:%b}"
        return f"day {days + 1}"

    @property
    def _has_days(self) -> bool:
        return not self.is_strip and self._zero + self.recording.duration > (
            DAY if self.tells_time else 2 * DAY
        )

    def ticks(self, start_s: float, stop_s: float, most: int) -> FloatArray:
        """Return up to about `most` round moments between these."""
        steps = (*_TICK_STEPS, *(hours * HOUR for hours in _TICK_STEPS_H))
        step = next((step for step in steps if (stop_s - start_s) / step <= most), steps[-1])
        first = np.ceil((self._zero + start_s) / step) * step - self._zero
        return np.arange(first, stop_s + 1e-6, step)
