"""What each finding of the audit means, for classes and for a target."""

_FLAGS = {
    "mains": "Mains noise {tells}, so {they} were recorded in other places or set-ups. "
    "Keep models below 47 Hz, like the default, and say so.",
    "offset": "The channels' offsets {tell}, which points to other amplifiers or "
    "sessions. High-pass the signal, and look for other differences.",
    "noise floor": "The highest frequencies {tell}: amplifier noise, a filter or "
    "muscle activity. Check that the score survives a low-pass at 30 Hz.",
    "flat": "Flat stretches {tell}. Drop those windows, or interpolate the dead "
    "electrodes, and see what is left.",
    "clipped": "Clipped samples {tell}. Reject those windows, and check that the "
    "amplifier's range was the same for all.",
    "rank": "The signal's rank {tells}, so {they} were cleaned or referenced "
    "differently. Prepare all recordings in the same way.",
    "eyes": "The channels at the eyes {tell} about as well as the whole cap, so gaze "
    "or blinks may pass for the effect. Remove eye activity or the slow waves, and see "
    "what is left.",
    "muscle": "Fast activity over the muscles {tells} about as well as the whole cap, "
    "so tension or movement may pass for the effect. Check that the score survives a "
    "low-pass at 20 Hz.",
    "length": "A recording's length {tells}, so {they} were recorded by different "
    "protocols. Use the same stretch of each.",
    "order": "A window's place in its recording {tells}, so drift or fatigue can pass "
    "for the effect. Score on stretches where {they_are} mixed.",
}
_COLUMN = (
    "The column {column!r} {tells}, so a model may learn it in {their} place. Unless "
    "it is part of the condition, {match} or report it."
)
SPREAD = (
    "These channels {tell}, but the difference is clearer or larger elsewhere on the "
    "cap, so this artefact does not explain it."
)
NO_POWER = (
    "With so few subjects even a perfect shortcut can go unflagged, so this is no "
    "all-clear. Judge by the scores, and by how the study was run."
)
PERFECT = (
    "This {tells} almost perfectly. With so few subjects that can be chance, but a "
    "model could use it all the same."
)
REMOVED = "This {tells} in the recordings, but the band-pass keeps it from the model."

#: The words that fill the notes.
OF_CLASSES = {
    "tell": "tell the classes apart",
    "tells": "tells the classes apart",
    "they": "they",
    "they_are": "the classes are",
    "their": "their",
    "match": "match the classes on it",
}


def of_target(name: str) -> dict[str, str]:
    """Give the words that fill the notes, where y is a number of this name."""
    return {
        "tell": f"predict {name}",
        "tells": f"predicts {name}",
        "they": "those with high and low values",
        "they_are": "high and low values are",
        "their": "its",
        "match": "adjust for it",
    }


def flag_note(probe: str, words: dict[str, str]) -> str:
    """Say what it means that a probe is flagged."""
    return _FLAGS.get(probe, _COLUMN).format(column=probe, **words)
