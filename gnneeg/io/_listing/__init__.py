"""Stage 1: list the recordings of a study, from a table, a BIDS folder or one file."""

from .entry import Entry
from .source import Source, list_recordings

__all__ = ["Entry", "Source", "list_recordings"]
