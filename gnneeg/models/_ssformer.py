"""EEG-SSFormer: Mamba along time, for each electrode on its own."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .._core.checks import check_count, check_option
from ..nn._basic import Dropout
from ..nn._mamba import MambaBlock
from ..nn._spectral import fourier_waves
from ._base import ChsInfo, EEGModule


def standardize(x: Tensor, dim: int) -> Tensor:
    """Give zero mean and unit variance along one axis."""
    centred = x - x.mean(dim, keepdim=True)
    return centred * (centred.square().mean(dim, keepdim=True) + 1e-5).rsqrt()


class _PointWise(nn.Module):
    """A two-layer perceptron for each group, on (n_groups, batch, length, width)."""

    def __init__(self, n_groups: int, width: int) -> None:
        super().__init__()
        self.up_weight = nn.Parameter(
            torch.randn(n_groups, width, 2 * width) / width**0.5
        )
        self.down_weight = nn.Parameter(
            torch.randn(n_groups, 2 * width, width) / width**0.5 / 2
        )
        self.up_bias = nn.Parameter(torch.zeros(n_groups, 1, 2 * width))
        self.down_bias = nn.Parameter(torch.zeros(n_groups, 1, width))

    def forward(self, x: Tensor) -> Tensor:
        hidden = torch.baddbmm(self.up_bias, x.flatten(1, 2), self.up_weight).relu_()
        return torch.baddbmm(self.down_bias, hidden, self.down_weight).view(x.shape)


class _EinFFT(nn.Module):
    """The same with complex weights, on the spectrum over time."""

    def __init__(self, n_groups: int, width: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(0.02 * torch.randn(2, n_groups, width, width, 2))
        self.bias = nn.Parameter(0.02 * torch.randn(2, n_groups, 1, width, 2))

    def forward(self, x: Tensor) -> Tensor:
        if torch.compiler.is_exporting():
            return self._with_real_numbers(x)
        weight, bias = (
            torch.view_as_complex(self.weight),
            torch.view_as_complex(self.bias),
        )
        z = torch.fft.fft(x, dim=2, norm="ortho").flatten(1, 2)
        z = torch.view_as_complex(torch.view_as_real(z @ weight[0] + bias[0]).relu())
        z = F.softshrink(torch.view_as_real(z @ weight[1] + bias[1]), 0.01)
        return torch.fft.ifft(
            torch.view_as_complex(z).view(x.shape), dim=2, norm="ortho"
        ).real

    def _with_real_numbers(self, x: Tensor) -> Tensor:
        """Give the same from real products, since ONNX has no complex ones."""
        length = x.shape[2]
        cosines, sines = (
            wave / length**0.5 for wave in fourier_waves(length, length, x)
        )

        def layer(k: int, real: Tensor, imag: Tensor) -> tuple[Tensor, Tensor]:
            weight, bias = self.weight[k, :, None], self.bias[k, :, None]
            return (
                real @ weight[..., 0] - imag @ weight[..., 1] + bias[..., 0],
                real @ weight[..., 1] + imag @ weight[..., 0] + bias[..., 1],
            )

        real, imag = layer(0, cosines @ x, -sines @ x)
        real, imag = layer(1, real.relu(), imag.relu())
        return cosines @ F.softshrink(real, 0.01) - sines @ F.softshrink(imag, 0.01)


class _Block(nn.Module):
    """Mamba, then the mixers, on (n_chans, batch, length, width)."""

    def __init__(
        self,
        n_chans: int,
        width: int,
        d_state: int,
        mixer: str,
        coupled: bool,
        norm: str,
        drop_prob: float,
    ) -> None:
        super().__init__()
        kind = _PointWise if mixer == "pointwise" else _EinFFT
        self.norm = nn.LayerNorm(width) if norm == "plain" else None
        self.mamba = MambaBlock(width, d_state)
        self.joint_mixer = kind(1, n_chans * width) if coupled else None
        if not coupled:
            self.feature_mixer, self.channel_mixer = (
                kind(n_chans, width),
                kind(width, n_chans),
            )
        self.mamba_dropout, self.mixer_dropout = (
            Dropout(drop_prob),
            Dropout(drop_prob / 4),
        )

    def forward(self, x: Tensor) -> Tensor:
        normed = standardize(x, 2) if self.norm is None else self.norm(x)
        x = x + self.mamba_dropout(self.mamba(normed.flatten(0, 1))).view(x.shape)
        if self.joint_mixer is None:
            mixed = self.feature_mixer(x).transpose(0, 3).contiguous()
            return x + self.mixer_dropout(self.channel_mixer(mixed)).transpose(0, 3)
        mixed = self.mixer_dropout(
            self.joint_mixer(x.permute(1, 2, 0, 3).flatten(2)[None])
        )
        return x + mixed[0].unflatten(2, (len(x), -1)).permute(2, 0, 1, 3)


class SSFormerEncoder(nn.Module):
    """Maps (batch, n_chans, n_times) to (batch, n_chans * width), for any length.

    The parameters are those of :class:`SSFormer`.
    """

    def __init__(
        self,
        n_chans: int,
        n_hidden: int = 16,
        n_layers: int = 1,
        patch_size: int = 8,
        d_state: int = 4,
        mixer: str = "pointwise",
        coupled: bool = False,
        norm: str = "inverted",
        drop_prob: float = 0.2,
    ) -> None:
        super().__init__()
        check_count("n_hidden", n_hidden)
        check_count("n_layers", n_layers)
        check_count("patch_size", patch_size)
        check_option("mixer", mixer, ("pointwise", "einfft"))
        check_option("norm", norm, ("inverted", "plain"))
        self.patch_size = patch_size
        self.layers = nn.Sequential(nn.Linear(patch_size, n_hidden))
        for k in range(n_layers):
            width = n_hidden * 2**k
            if k:
                self.layers.extend(
                    [nn.Linear(width // 2, width), Dropout(drop_prob / 4)]
                )
            self.layers.append(
                _Block(n_chans, width, d_state, mixer, coupled, norm, drop_prob)
            )
        self.n_features = n_chans * width

    def forward(self, x: Tensor) -> Tensor:
        """Embed a batch."""
        if x.shape[-1] < 2 * self.patch_size:
            raise ValueError(
                f"{x.shape[-1]} samples are fewer than two patches. Lower patch_size, "
                "or use longer windows or crops."
            )
        # Electrodes come first, so that each one's mixer is a plain batched product.
        patches = (
            standardize(x, 2)
            .transpose(0, 1)
            .unfold(2, self.patch_size, self.patch_size)
        )
        return self.layers(patches.contiguous()).mean(dim=2).transpose(0, 1).flatten(1)


class SSFormer(EEGModule):
    """Patches, then blocks of Mamba with a feature mixer and a channel mixer.

    Parameters
    ----------
    n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq : optional
        The sizes of the problem, named as in braindecode. What follows from the
        others may be left out.
    n_hidden : int, default=16
        Features an electrode in the first block; each further block doubles them.
    n_layers : int, default=1
        The number of blocks.
    patch_size : int, default=8
        Samples in a patch.
    d_state : int, default=4
        Mamba's states for each inner channel.
    mixer : {"pointwise", "einfft"}, default="pointwise"
        Mix in time or in frequency.
    coupled : bool, default=False
        Mix features and channels in one step.
    norm : {"inverted", "plain"}, default="inverted"
        Normalise over time or over features.
    drop_prob : float, default=0.2
        Dropout after Mamba; a quarter of it follows the mixers and projections.
    n_covariates : int, default=0
        Numbers, such as age, that join the last layer's input.
    """

    def __init__(
        self,
        n_outputs: int | None = None,
        n_chans: int | None = None,
        chs_info: ChsInfo | None = None,
        n_times: int | None = None,
        input_window_seconds: float | None = None,
        sfreq: float | None = None,
        *,
        n_hidden: int = 16,
        n_layers: int = 1,
        patch_size: int = 8,
        d_state: int = 4,
        mixer: str = "pointwise",
        coupled: bool = False,
        norm: str = "inverted",
        drop_prob: float = 0.2,
        n_covariates: int = 0,
    ) -> None:
        super().__init__(
            n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq
        )
        self.encoder = SSFormerEncoder(
            self.n_chans,
            n_hidden,
            n_layers,
            patch_size,
            d_state,
            mixer,
            coupled,
            norm,
            drop_prob,
        )
        self.final_layer = nn.Linear(
            self.encoder.n_features + n_covariates, self.n_outputs
        )

    def forward(self, x: Tensor, covariates: Tensor | None = None) -> Tensor:
        """Give logits for a signal, and covariates of shape (batch, n_covariates)."""
        pooled = self.encoder(x)
        if covariates is not None:
            pooled = torch.cat([pooled, covariates], dim=1)
        return self.final_layer(pooled)


class Forecaster(nn.Module):
    """An :class:`SSFormerEncoder` that predicts the end of a window from its start.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_ahead : int
        Samples to predict.
    **kwargs
        The encoder's parameters.
    """

    def __init__(self, n_chans: int, n_ahead: int, **kwargs: Any) -> None:
        super().__init__()
        self.encoder = SSFormerEncoder(n_chans, **kwargs)
        self.head = nn.Linear(self.encoder.n_features, n_chans * n_ahead)
        self.n_ahead = n_ahead

    def forward(self, x: Tensor) -> Tensor:
        """Embed a batch."""
        return self.encoder(x)

    def loss(self, x: Tensor) -> Tensor:
        """Give the mean squared error, on the scale of each channel's past."""
        past, future = x[..., : -self.n_ahead], x[..., -self.n_ahead :]
        variance, mean = torch.var_mean(past, dim=-1, keepdim=True, correction=0)
        target = ((future - mean) * (variance + 1e-5).rsqrt()).clamp(-20, 20)
        return F.mse_loss(self.head(self.encoder(past)), target.flatten(1))
