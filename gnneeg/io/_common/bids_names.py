"""How BIDS names its files."""

import re
from pathlib import Path


def entities(file: Path) -> dict[str, str]:
    """Give the parts of a file's name, such as ``{"sub": "01", "task": "rest"}``."""
    return dict(re.findall(r"([a-z]+)-([^_.]+)_", file.name))


def find_sidecar(file: Path, root: Path, ending: str) -> Path | None:
    """Find the nearest sidecar whose entities are all among the recording's."""
    n_levels = len(file.relative_to(root).parts)
    for folder in file.parents[:n_levels]:
        sidecars = [
            sidecar
            for sidecar in folder.glob(f"*{ending}")
            if entities(sidecar).items() <= entities(file).items()
            and not sidecar.name.startswith(".")
        ]
        if sidecars:
            return max(sidecars, key=lambda sidecar: len(sidecar.name))
    return None
