"""What a file says about a table, outside its columns."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Stated:
    """Rows go by their lines, which are the table's index.

    Attributes
    ----------
    rate, start : in Hz and seconds
    channels : the columns to read if no regions are named
    restarts : where a new block of the recording starts
    """

    rate: float | None = None
    start: float | None = None
    channels: Sequence[str] = ()
    restarts: Sequence[int] = ()
    empty_rows: Sequence[int] = ()
    comments: Sequence[tuple[int, str]] = ()

    @property
    def is_fast(self) -> bool:
        """AcqKnowledge gives time in minutes or hours even at thousands of samples a second."""
        return self.rate is not None and self.rate >= 1
