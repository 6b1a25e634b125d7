"""The versions on which a result depends."""

import importlib
import platform


def versions() -> dict[str, str]:
    """Give those of Python, gnneeg and the libraries that compute."""
    packages = ("gnneeg", "mne", "numpy", "scikit-learn", "scipy", "skorch", "torch")
    found = {
        name: importlib.import_module(name.replace("scikit-", "sk"))
        for name in packages
    }
    return {"python": platform.python_version()} | {
        k: m.__version__ for k, m in found.items()
    }
