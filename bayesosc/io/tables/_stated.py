"""What a file says about a table, outside its columns."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Stated:
    """Facts from a preamble or a sidecar. Rows are named by line number, the table's index.

    Attributes
    ----------
    rate, start : in Hz and seconds
    channels : the columns to read if no regions are named
    restarts : where a new block of the recording starts
    empty_rows : the lines that have delimiters and no values
    comments : remarks after a row's values, each with its line
    """

    rate: float | None = None
    start: float | None = None
    channels: Sequence[str] = ()
    restarts: Sequence[int] = ()
    empty_rows: Sequence[int] = ()
    comments: Sequence[tuple[int, str]] = ()

    @property
    def is_fast(self) -> bool:
        """Whether the stated rate is 1 Hz or more, so that seconds suit whatever the time column.

        AcqKnowledge gives time in minutes or hours even at thousands of samples a second.
        """
        return self.rate is not None and self.rate >= 1
