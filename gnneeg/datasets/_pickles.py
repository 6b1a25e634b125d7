"""Reading pickled NumPy arrays without running anything else in the file."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

# Asking NumPy how it pickles gives its helpers without naming private modules.
_ALLOWED: dict[tuple[str, str], Any] = {
    ("numpy", "ndarray"): np.ndarray,
    ("numpy", "dtype"): np.dtype,
    ("numpy.core.multiarray", "_reconstruct"): np.empty(0).__reduce__()[0],
    ("numpy.core.numeric", "_frombuffer"): np.empty(1).__reduce_ex__(5)[0],
    ("_codecs", "encode"): lambda text, _: text.encode("latin1"),
}


class _ArrayUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        key = module.replace("numpy._core", "numpy.core"), name
        if key not in _ALLOWED:
            raise pickle.UnpicklingError(f"it asks for {module}.{name}")
        return _ALLOWED[key]


def read_array(file: Path) -> np.ndarray:
    """Give the array of numbers in a pickle, and refuse any other content."""
    with file.open("rb") as stream:
        try:
            array = _ArrayUnpickler(stream, encoding="latin1").load()
            if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf":
                raise pickle.UnpicklingError("it holds something else")
        except Exception as error:  # A damaged pickle can raise anything.
            raise ValueError(
                f"{file} is not a pickled array of numbers: {error}. Download it again."
            ) from error
    return array
