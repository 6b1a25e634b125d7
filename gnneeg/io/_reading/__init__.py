"""Stage 6: read the planned windows a block at a time, and clean them."""

from .blocks import UNUSABLE, WindowReader
from .cleaning import Cleaner

__all__ = ["UNUSABLE", "Cleaner", "WindowReader"]
