"""Former names of private modules, so that older pickles still open."""

import importlib
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_TRAINING = "batches callbacks classifier inputs net pretrainer signal_input"
_MOVED = {
    "gnneeg._container": "gnneeg._core.container",
    "gnneeg._geometry": "gnneeg._signal.geometry",
    "gnneeg._layout": "gnneeg._core.layout",
    "gnneeg.estimators._ensemble": "gnneeg.estimators._default.classifier",
    "gnneeg.estimators._mixing": "gnneeg.estimators._default.mixing",
    "gnneeg.estimators._readouts": "gnneeg.estimators._default.readouts",
    **{
        f"gnneeg.estimators._{name}": f"gnneeg.estimators._training.{name}"
        for name in _TRAINING.split()
    },
}


class MovedModules:
    """An import finder and loader that gives a former module its successor's names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the former names."""
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill it from the successor."""
        names = vars(importlib.import_module(_MOVED[module.__name__]))
        for name, value in names.items():
            if not name.startswith("__"):
                setattr(module, name, value)
