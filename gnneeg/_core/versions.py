"""The versions on which a result depends."""

import importlib
import platform


def versions() -> dict[str, str]:
    """Give those of Python, gnneeg and the libraries that compute."""
    numbers = {"python": platform.python_version()}
    for name in ("gnneeg", "mne", "numpy", "scikit-learn", "scipy", "skorch", "torch"):
        module = "sklearn" if name == "scikit-learn" else name
        numbers[name] = importlib.import_module(module).__version__
    return numbers
