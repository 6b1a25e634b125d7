"""Names that are an electrode's by their form, though no montage knows them."""

import re

# T1, CB2, Ch 7, EEG 012, EXG Channel 0.
_LIKE_ELECTRODE = re.compile(
    r"EEG.*|(EXG )?CH(AN(NEL)?)?[ _]?\d+|[A-Z]{1,3}(\d+H?|Z)('|-\w+)?", re.IGNORECASE
)


def looks_like_electrode(name: str) -> bool:
    """Tell whether a name has the form of an electrode's."""
    return bool(_LIKE_ELECTRODE.fullmatch(name))
