"""Compiled CPU kernels for Mamba's selective scan, in float32.

The innermost loops run over the channels, so that the compiler vectorises them.
Shapes: u, step, y (batch, length, width); a (n_states, width); b, c (batch, length,
n_states); marks (batch, n_stretches, n_states, width).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

#: The forward pass keeps one state in this many; the backward pass redoes the rest.
STRETCH = 32

_F = np.float32


def _compiled(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz"}}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles anew.
        return njit(**options)(function)


@intrinsic
def _as_float(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.float32))

    return types.float32(types.int32), generate


@njit(inline="always")
def _exp(x: Any) -> Any:
    """Give exp(x) for x <= 0, to 3e-7; the C library's would stop vectorisation."""
    power = max(x, _F(-40)) * _F(1.4426950408889634)
    whole = np.floor(power + _F(0.5))
    r = (power - whole) * _F(0.6931471805599453)
    series = _F(1 / 24) + r * (_F(1 / 120) + r * _F(1 / 720))
    series = _F(1) + r * (_F(1) + r * (_F(0.5) + r * (_F(1 / 6) + r * series)))
    return series * _as_float(np.int32((whole + _F(127)) * _F(2**23)))


@_compiled
def forward(
    u: np.ndarray,
    step: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    y: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Add the scan's output to y, and note the state before each stretch."""
    n_batch, length, width = u.shape
    for i in range(n_batch):
        state = np.zeros(a.shape, _F)
        for t in range(length):
            if t % STRETCH == 0:
                marks[i, t // STRETCH] = state
            u_t, step_t, y_t = u[i, t], step[i, t], y[i, t]
            for n in range(len(a)):
                h, a_n, b_n, c_n = state[n], a[n], b[i, t, n], c[i, t, n]
                for e in range(width):
                    new = _exp(step_t[e] * a_n[e]) * h[e] + step_t[e] * u_t[e] * b_n
                    h[e] = new
                    y_t[e] += c_n * new


@_compiled
def backward(
    u: np.ndarray,
    step: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    marks: np.ndarray,
    d_y: np.ndarray,
    d_u: np.ndarray,
    d_step: np.ndarray,
    d_a: np.ndarray,
    d_b: np.ndarray,
    d_c: np.ndarray,
) -> None:
    """Fill the gradients, which start at zero; d_a has one slice a sample."""
    n_batch, length, width = u.shape
    n_states = len(a)
    states = np.empty((STRETCH + 1, n_states, width), _F)
    decays = np.empty((STRETCH, n_states, width), _F)
    drive, d_drive = np.empty(width, _F), np.empty(width, _F)
    for i in range(n_batch):
        carried = np.zeros(a.shape, _F)
        for k in range(marks.shape[1] - 1, -1, -1):
            start = k * STRETCH
            count = min(STRETCH, length - start)
            states[0] = marks[i, k]
            for j in range(count):
                t = start + j
                u_t, step_t = u[i, t], step[i, t]
                for n in range(n_states):
                    old, new, decay = states[j, n], states[j + 1, n], decays[j, n]
                    a_n, b_n = a[n], b[i, t, n]
                    for e in range(width):
                        factor = _exp(step_t[e] * a_n[e])
                        decay[e] = factor
                        new[e] = factor * old[e] + step_t[e] * u_t[e] * b_n
            for j in range(count - 1, -1, -1):
                t = start + j
                u_t, step_t, d_y_t, d_step_t = (
                    u[i, t],
                    step[i, t],
                    d_y[i, t],
                    d_step[i, t],
                )
                for e in range(width):
                    drive[e], d_drive[e] = step_t[e] * u_t[e], 0
                for n in range(n_states):
                    old, new, decay = states[j, n], states[j + 1, n], decays[j, n]
                    d_h, a_n, d_a_n = carried[n], a[n], d_a[i, n]
                    b_n, c_n = b[i, t, n], c[i, t, n]
                    sum_b = sum_c = _F(0)
                    for e in range(width):
                        g = d_h[e] + d_y_t[e] * c_n
                        sum_c += d_y_t[e] * new[e]
                        sum_b += g * drive[e]
                        d_drive[e] += g * b_n
                        d_h[e] = g * decay[e]
                    for e in range(width):
                        d_exponent = d_h[e] * old[e]
                        d_step_t[e] += d_exponent * a_n[e]
                        d_a_n[e] += d_exponent * step_t[e]
                    d_b[i, t, n], d_c[i, t, n] = sum_b, sum_c
                for e in range(width):
                    d_u[i, t, e] = d_drive[e] * step_t[e]
                    d_step_t[e] += d_drive[e] * u_t[e]
