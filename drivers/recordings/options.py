"""What a user can tell a reader that the file does not."""

from typing import NamedTuple


class ReadOptions(NamedTuple):
    """Each field is a flag of the commands that open recordings, and an option of `replay:`."""

    allow_truncated: bool = False
    unit: str = ""  # of the stored numbers, in place of the file's own word for it
    rate: float | None = None  # Hz, for a table without times, or in place of a wrong one
    stream: str = ""  # which of a file's signals: its name, its number from 1, or its host
    cap: str = ""  # the maker's layout that the channels' labels belong to, such as biosemi128
