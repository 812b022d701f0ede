"""Warnings about things that can happen thousands of times a second."""

import logging
import time

_REFILL_SECONDS = 5.0


class Complaints:
    """Logs a burst of warnings, then one every few seconds with the number left unsaid."""

    def __init__(self, logger: logging.Logger, burst: int = 10) -> None:
        self._logger = logger
        self._allowance = float(burst)
        self._burst = burst
        self._last = time.monotonic()
        self._unsaid = 0

    def warn(self, message: str) -> None:
        """Log the message, or count it."""
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._last) / _REFILL_SECONDS, self._burst)
        self._last = now
        if self._allowance < 1:
            self._unsaid += 1
            return
        self._allowance -= 1
        self.flush()
        self._logger.warning("%s", message[:600])

    def flush(self) -> None:
        """Own up to the warnings that were held back."""
        if self._unsaid:
            self._logger.warning("%d more warnings of this kind were not shown", self._unsaid)
            self._unsaid = 0
