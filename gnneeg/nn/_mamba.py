"""The Mamba block, with a fast selective scan for the CPU."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .._core.checks import check_count

#: Inner values handled at a time on a CPU, since larger temporaries cost more a value.
_PIECE = 2**21


def _torch_scan(u: Tensor, step: Tensor, a: Tensor, b: Tensor, c: Tensor) -> Tensor:
    state, outputs = u.new_zeros(len(u), *a.shape), []
    for u_t, s_t, b_t, c_t in zip(*(v.unbind(1) for v in (u, step, b, c)), strict=True):
        drive = b_t[..., None] * (s_t * u_t)[:, None]
        state = torch.exp(s_t[:, None] * a) * state + drive
        outputs.append((c_t[:, None] @ state)[:, 0])
    return torch.stack(outputs, dim=1)


def _doubling_scan(u: Tensor, step: Tensor, a: Tensor, b: Tensor, c: Tensor) -> Tensor:
    """Give the same in log2(length) rounds, which keeps an exported graph small."""
    # Shape (batch, length, n_states, width). Each round doubles how far back both go.
    decay = torch.exp(step[:, :, None] * a)
    state = b[..., None] * (step * u)[:, :, None]
    reach = 1
    while reach < u.shape[1]:
        state = state + decay * _delayed(state, reach)
        decay = decay * _delayed(decay, reach)
        reach *= 2
    return (c[:, :, None] @ state)[:, :, 0]


def _delayed(x: Tensor, lag: int) -> Tensor:
    """Shift (batch, length, ...) to later steps, and fill the first with zeros."""
    return torch.cat([torch.zeros_like(x[:, :lag]), x[:, :-lag]], dim=1)


def _in_threads(kernel: Callable[..., None], *tensors: Tensor) -> None:
    """Run a kernel on slices of the batch. Plain threads are safe in any worker."""
    arrays = [tensor.detach().numpy() for tensor in tensors]
    size = -(-len(arrays[0]) // torch.get_num_threads())

    def run(start: int) -> None:
        kernel(*(v if v.ndim == 2 else v[start : start + size] for v in arrays))

    with ThreadPoolExecutor() as pool:
        others = [
            pool.submit(run, start) for start in range(size, len(arrays[0]), size)
        ]
        run(0)
        for other in others:
            other.result()


class _FusedScan(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *inputs: Tensor) -> Tensor:
        from . import _scan_kernels as kernels

        u, step, a, b, c = (tensor.contiguous() for tensor in inputs)
        y = torch.zeros_like(u)
        marks = u.new_empty(len(u), -(-u.shape[1] // kernels.STRETCH), *a.shape)
        _in_threads(kernels.forward, u, step, a, b, c, y, marks)
        ctx.save_for_backward(u, step, a, b, c, marks)
        return y

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor, ...]:
        from . import _scan_kernels as kernels

        u, step, a, b, c, _ = saved = ctx.saved_tensors
        d_u, d_step, d_b, d_c = map(torch.zeros_like, (u, step, b, c))
        d_a = a.new_zeros(len(u), *a.shape)
        _in_threads(
            kernels.backward, *saved, d_y.contiguous(), d_u, d_step, d_a, d_b, d_c
        )
        return d_u, d_step, d_a.sum(dim=0), d_b, d_c


def selective_scan(u: Tensor, step: Tensor, a: Tensor, b: Tensor, c: Tensor) -> Tensor:
    """Run Mamba's recurrence over time.

    It is ``h_t = exp(s_t a) h_(t-1) + s_t b_t u_t``, with output ``y_t = c_t . h_t``.
    In float32 on a CPU it runs as a compiled kernel, which keeps one state in 32 and
    recomputes the others for the gradient. Otherwise it runs in plain torch.

    Parameters
    ----------
    u, step : Tensor, shape (batch, length, width)
        The input, and the positive step sizes s.
    a : Tensor, shape (n_states, width)
        Negative rates of decay.
    b, c : Tensor, shape (batch, length, n_states)
        The maps into and out of the state.

    Returns
    -------
    Tensor, shape (batch, length, width)
        The output y.
    """
    inputs = u, step, a, b, c
    if torch.compiler.is_exporting():
        return _doubling_scan(*inputs)
    # The kernel checks no bounds.
    if not (
        u.ndim == 3
        and step.shape == u.shape
        and a.shape[1:] == u.shape[2:]
        and b.shape == c.shape == (*u.shape[:2], len(a))
        and u.numel()
    ):
        raise ValueError(f"The shapes do not fit: {[tuple(v.shape) for v in inputs]}.")
    fast = all(v.is_cpu and v.dtype == torch.float32 for v in inputs)
    return _FusedScan.apply(*inputs) if fast else _torch_scan(*inputs)


class MambaBlock(nn.Module):
    """The selective state-space block of Gu and Dao (2023). It needs no CUDA.

    Parameters
    ----------
    d_model : int
        Features a step.
    d_state : int, default=16
        States for each inner channel.
    d_conv : int, default=4
        Width of the causal convolution.
    expand : int, default=2
        Inner channels for each feature.
    """

    def __init__(
        self, d_model: int, d_state: int = 16, d_conv: int = 4, expand: int = 2
    ) -> None:
        super().__init__()
        sizes = {
            "d_model": d_model,
            "d_state": d_state,
            "d_conv": d_conv,
            "expand": expand,
        }
        for name, size in sizes.items():
            check_count(name, size)
        inner, rank = expand * d_model, math.ceil(d_model / 16)
        self.splits = [rank, d_state, d_state]
        self.in_proj = nn.Linear(d_model, 2 * inner, bias=False)
        self.conv1d = nn.Conv1d(inner, inner, d_conv, groups=inner)
        self.x_proj = nn.Linear(inner, sum(self.splits), bias=False)
        self.dt_proj = nn.Linear(rank, inner)
        steps = torch.empty(inner).uniform_(math.log(1e-3), math.log(0.1)).exp()
        self.dt_proj.bias.data = steps.expm1().log()
        self.A_log = nn.Parameter(torch.arange(1.0, d_state + 1).log().repeat(inner, 1))
        self.D = nn.Parameter(torch.ones(inner))
        self.out_proj = nn.Linear(inner, d_model, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, length, d_model) to the same shape; no step sees a later one."""
        size = max(torch.get_num_threads(), _PIECE // (x.shape[1] * len(self.D) or 1))
        if torch.compiler.is_exporting() or not x.is_cpu or len(x) <= size:
            return self._mix(x)
        return torch.cat([self._mix(piece) for piece in x.split(size)])

    def _mix(self, x: Tensor) -> Tensor:
        # Two products leave both halves contiguous.
        into, gating = self.in_proj.weight.chunk(2)
        u = F.silu(self._convolve(F.linear(x, into)))
        low_rank, b, c = self.x_proj(u).split(self.splits, dim=-1)
        step = F.softplus(self.dt_proj(low_rank.flatten(0, 1))).view(u.shape)
        y = selective_scan(u, step, -self.A_log.exp().T, b, c)
        return self.out_proj(torch.addcmul(y, u, self.D) * F.silu(F.linear(x, gating)))

    def _convolve(self, x: Tensor) -> Tensor:
        taps = self.conv1d.weight[:, 0].T.contiguous()
        if torch.compiler.is_exporting():
            return self.conv1d(F.pad(x.mT, (len(taps) - 1, 0))).mT
        return _CausalConv.apply(x, taps, self.conv1d.bias)


class _CausalConv(torch.autograd.Function):
    """A short depthwise convolution as shifted sums, which needs no transposes."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, taps: Tensor, bias: Tensor) -> Tensor:
        ctx.save_for_backward(x, taps)
        y = torch.addcmul(bias, x, taps[-1])
        for lag in range(1, len(taps)):
            y[:, lag:].addcmul_(x[:, :-lag], taps[-1 - lag])
        return y

    @staticmethod
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor, ...]:
        x, taps = ctx.saved_tensors
        d_x, d_taps = d_y * taps[-1], [(d_y * x).sum(dim=(0, 1))]
        for lag in range(1, len(taps)):
            d_x[:, :-lag].addcmul_(d_y[:, lag:], taps[-1 - lag])
            d_taps.append((d_y[:, lag:] * x[:, :-lag]).sum(dim=(0, 1)))
        return d_x, torch.stack(d_taps[::-1]), d_y.sum(dim=(0, 1))
