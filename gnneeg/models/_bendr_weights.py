"""Reading BENDR's published weights, in its authors' layout or braindecode's."""

import os
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor

from ._gefm import GEFMBackbone

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_POSITION = "contextualizer.relative_position.0"
_RENAMED = {
    "encoder.Encoder_": "encoder.encoder.Encoder_",
    "mask_replacement": "mask_token",
    f"{_POSITION}.parametrizations.weight.original0": f"{_POSITION}.weight_g",
    f"{_POSITION}.parametrizations.weight.original1": f"{_POSITION}.weight_v",
    "input_conditioning.4.": "contextualizer.input_conditioning.3.",
}


def _read(file: Path) -> dict[str, Tensor]:
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Check bendr_weights.")
    try:
        if file.suffix == ".safetensors":
            from safetensors.torch import load_file

            return load_file(file)
        return dict(torch.load(file, map_location="cpu", weights_only=True))
    except Exception as error:  # A damaged file can raise anything.
        raise ValueError(
            f"{file} does not hold torch weights. Download it again."
        ) from error


def _our_name(name: str) -> str:
    for old, new in _RENAMED.items():
        if name.startswith(old):
            return new + name[len(old) :]
    ours = name.startswith(("encoder.", "contextualizer.", "final_layer."))
    return name if ours else f"contextualizer.{name}"


def load_bendr(backbone: GEFMBackbone, files: Files) -> None:
    """Fill a backbone's encoder, and its transformer if it has one, from files."""
    paths = [files] if isinstance(files, str | os.PathLike) else files
    stored = {k: v for path in paths for k, v in _read(Path(path).expanduser()).items()}
    weights = {_our_name(name): value for name, value in stored.items()}
    state = backbone.state_dict()
    for name, target in state.items():
        part = name.startswith(("encoder.", "contextualizer."))
        if name not in weights and (not part or name.endswith("norm.active")):
            continue
        if name not in weights:
            raise ValueError(
                f"bendr_weights lacks {name}. The authors publish encoder.pt "
                "and contextualizer.pt; pass both in a list."
            )
        if weights[name].squeeze().shape != target.squeeze().shape:
            raise ValueError(
                f"{name} has shape {tuple(weights[name].shape)} in bendr_weights, not "
                f'{tuple(target.shape)}. The published weights need size="paper".'
            )
        state[name] = weights[name].view_as(target)
    backbone.load_state_dict(state)
    if "mask_replacement" in stored and backbone.contextualizer is not None:
        # The authors' file holds a last norm that their network never applies.
        backbone.contextualizer.norm.active.fill_(False)
