"""GEEGA: scalp maps and spectrograms, fused by a graph network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from .._core.checks import check_option
from .._signal.image_maps import resize_matrix, simpson_weights, topomap_matrix
from .._signal.spectra import band_bins, bands_below, span
from ..nn._attention import TransformerLayer
from ..nn._basic import Dropout
from ..nn._spectral import SegmentPower, floored_log
from ._base import ChsInfo, EEGModule

#: Width, layers, heads, and the width of the heads' hidden layer.
SIZES = {"small": (32, 1, 2, 32), "paper": (512, 3, 8, 128)}
VIEWS = ("topomap", "spectrogram")
_SIDE, _PATCH, _N_NODES = 32, 8, 6


class _Images(nn.Module):
    """Makes the images of SpectralTopomaps and Spectrograms, from standardised logs."""

    bands: Tensor
    scalp: Tensor
    rows: Tensor
    columns: Tensor

    def __init__(self, owner: EEGModule, with_scalp: bool) -> None:
        super().__init__()
        self.power = SegmentPower(owner.sfreq, owner.n_times)
        n_fft, bands = self.power.n_fft, bands_below(owner.sfreq)
        self.bins = span(band_bins(bands, owner.sfreq, n_fft))
        n_bins = self.bins.stop - self.bins.start
        maps = {
            "bands": simpson_weights(bands, owner.sfreq, n_fft),
            "rows": resize_matrix(n_bins, _SIDE).T,
            "columns": resize_matrix(
                (owner.n_times - n_fft) // self.power.hop + 1, _SIDE
            ),
        }
        if with_scalp:
            maps["scalp"] = topomap_matrix(owner._positions(), _SIDE)
        for name, matrix in maps.items():
            self.register_buffer(name, torch.tensor(matrix).float(), persistent=False)
        self.depths = {"topomap": len(bands), "spectrogram": owner.n_chans}
        self.band_norm, self.bin_norm = (
            nn.BatchNorm1d(owner.n_chans * n, momentum=None, affine=False)
            for n in (len(bands), n_bins)
        )

    def forward(self, x: Tensor, views: Sequence[str]) -> dict[str, Tensor]:
        power, images = self.power(x), {}
        if "topomap" in views:
            logs = floored_log(power.mean(dim=2) @ self.bands)
            logs = self.band_norm(logs.flatten(1)).view_as(logs)
            images["topomap"] = (logs.mT @ self.scalp).unflatten(-1, (_SIDE, _SIDE))
        if "spectrogram" in views:
            logs = floored_log(power[..., self.bins]).mT
            logs = self.bin_norm(logs.flatten(1, 2)).view(logs.shape)
            images["spectrogram"] = (logs.mT @ self.rows.T).mT @ self.columns
        return images


class _PatchTransformer(nn.Module):
    def __init__(
        self, depth: int, width: int, n_layers: int, n_heads: int, drop_prob: float
    ) -> None:
        super().__init__()
        self.embed = nn.Linear(depth * _PATCH**2, width)
        self.token = nn.Parameter(torch.zeros(1, 1, width))
        self.positions = nn.Parameter(
            0.3 * torch.randn(1 + (_SIDE // _PATCH) ** 2, width)
        )
        self.layers = nn.ModuleList(
            TransformerLayer(width, n_heads, 2 * width, drop_prob)
            for _ in range(n_layers)
        )
        self.norm = nn.LayerNorm(width)

    def forward(self, images: Tensor) -> Tensor:
        tiles = images.unfold(2, _PATCH, _PATCH).unfold(3, _PATCH, _PATCH)
        patches = self.embed(tiles.permute(0, 2, 3, 1, 4, 5).flatten(3).flatten(1, 2))
        x = (
            torch.cat([self.token.expand(len(images), -1, -1), patches], 1)
            + self.positions
        )
        for layer in self.layers:
            x, _ = layer(x)
        return self.norm(x[:, 0])


class _Fusion(nn.Module):
    """Spreads the joined embeddings over six nodes, and runs two graph layers."""

    def __init__(
        self, n_in: int, width: int, learn_graph: bool, drop_prob: float
    ) -> None:
        super().__init__()
        half = width // 2
        self.spread = nn.Linear(n_in, _N_NODES * half)
        complete = torch.full((_N_NODES, _N_NODES), 1 / _N_NODES)
        self.edges = nn.Parameter(complete, requires_grad=learn_graph)
        self.layers = nn.ModuleList(nn.Linear(half, half, bias=False) for _ in range(2))
        self.dropout = Dropout(drop_prob)
        self.gather = nn.Linear(_N_NODES * half, width)

    def forward(self, x: Tensor) -> Tensor:
        nodes = self.spread(x).view(len(x), _N_NODES, -1)
        for layer in self.layers:
            nodes = self.dropout((self.edges @ layer(nodes)).relu())
        return self.gather(nodes.flatten(1))


class GEEGA(EEGModule):
    """Two patch transformers, on scalp maps and on spectrograms, fused by a GCN.

    It makes both images from the signal, so it needs ``sfreq`` and ``chs_info``.

    Parameters
    ----------
    n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq : optional
        The sizes of the problem, named as in braindecode. What follows from the
        others may be left out.
    size : {"small", "paper"}, default="small"
        One layer of 32 features, or the published three of 512.
    views : sequence of {"topomap", "spectrogram"}, default=both
        The images used.
    learn_graph : bool, default=False
        Learn the fusion's adjacency. The paper's is complete and fixed.
    drop_prob : float, default=0.25
        Dropout in the heads; the transformers and the fusion get 0.4 of it.
    activation : type, default=torch.nn.ReLU
        The class of the heads' activation.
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
        size: str = "small",
        views: Sequence[str] = VIEWS,
        learn_graph: bool = False,
        drop_prob: float = 0.25,
        activation: type[nn.Module] = nn.ReLU,
    ) -> None:
        super().__init__(
            n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq
        )
        check_option("size", size, SIZES)
        self.views = [views] if isinstance(views, str) else list(dict.fromkeys(views))
        for view in self.views or [""]:
            check_option("views", view, VIEWS)
        width, n_layers, n_heads, n_dense = SIZES[size]
        self.images = _Images(self, "topomap" in self.views)
        self.encoders = nn.ModuleDict(
            {
                view: _PatchTransformer(
                    self.images.depths[view], width, n_layers, n_heads, 0.4 * drop_prob
                )
                for view in self.views
            }
        )
        self.fusion = _Fusion(
            len(self.views) * width, width, learn_graph, 0.4 * drop_prob
        )
        self.centers = nn.Parameter(
            torch.zeros(len(self.views) + 1, self.n_outputs, width)
        )

        def head() -> nn.Module:
            hidden = nn.Linear(width, n_dense), activation(), Dropout(drop_prob)
            return nn.Sequential(*hidden, nn.Linear(n_dense, self.n_outputs))

        self.heads = nn.ModuleDict({view: head() for view in self.views})
        self.final_layer = head()

    def embed(self, x: Tensor) -> dict[str, Tensor]:
        """Give each view's embedding and the "fused" one, of shape (batch, width)."""
        images = self.images(x, self.views)
        embedded = {view: self.encoders[view](images[view]) for view in self.views}
        return embedded | {"fused": self.fusion(torch.cat(list(embedded.values()), 1))}

    @torch.no_grad()
    def follow_classes(self, embedded: dict[str, Tensor], y: Tensor) -> None:
        """Move each class's centres towards the means of its embeddings in a batch."""
        members = nn.functional.one_hot(y, self.n_outputs).T.to(self.centers)
        counts = members.sum(dim=1, keepdim=True)
        means = members / counts.clamp(min=1) @ torch.stack(list(embedded.values()))
        # A centre has a memory of about 100 epochs, and starts at its first mean.
        share = torch.where(
            self.centers.any(dim=-1, keepdim=True), 1 - 0.99**counts, counts > 0
        )
        self.centers.lerp_(means, share)

    def forward(self, x: Tensor) -> Tensor:
        """Give the fused head's logits for a signal (batch, n_chans, n_times)."""
        return self.final_layer(self.embed(x)["fused"])
