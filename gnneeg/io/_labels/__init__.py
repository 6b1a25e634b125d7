"""Stage 3: read a recording's events, and choose those that give labels."""

from .choice import Events, count_names, find_events

__all__ = ["Events", "count_names", "find_events"]
