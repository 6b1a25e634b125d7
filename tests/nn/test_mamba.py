import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close

import gnneeg
from gnneeg.nn import MambaBlock, selective_scan


def step_by_step(block, x):
    """The block from its definition, in double precision."""
    w = {name: p.double() for name, p in block.named_parameters()}
    u, gate = (x.double() @ w["in_proj.weight"].T).chunk(2, dim=-1)
    padded = F.pad(u.mT, (3, 0))
    u = F.silu(
        F.conv1d(padded, w["conv1d.weight"], w["conv1d.bias"], groups=u.shape[-1])
    ).mT
    r, b, c = (u @ w["x_proj.weight"].T).split(block.splits, dim=-1)
    s = F.softplus(r @ w["dt_proj.weight"].T + w["dt_proj.bias"])
    h, ys = 0, []
    for t in range(x.shape[1]):
        decay = torch.exp(-s[:, t, :, None] * w["A_log"].exp())
        h = decay * h + (s[:, t] * u[:, t])[..., None] * b[:, t, None]
        ys.append((h * c[:, t, None]).sum(dim=-1) + w["D"] * u[:, t])
    return (torch.stack(ys, dim=1) * F.silu(gate)) @ w["out_proj.weight"].T


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(("length", "n_threads"), [(1, 1), (32, 1), (77, 2)])
def test_outputs_and_gradients_equal_the_recurrence(dtype, length, n_threads):
    torch.manual_seed(0)
    block = MambaBlock(11, d_state=5).to(dtype)
    block.dt_proj.bias.data += 3 * torch.rand(22)  # Large steps, so the state matters.
    x = (3 * torch.randn(3, length, 11, dtype=dtype)).requires_grad_()
    weights, inputs = torch.randn_like(x), [x, *block.parameters()]
    before = torch.get_num_threads()
    torch.set_num_threads(n_threads)
    try:
        ours = block(x)
        gradients = torch.autograd.grad((ours * weights).sum(), inputs)
    finally:
        torch.set_num_threads(before)
    expected = step_by_step(block, x).to(dtype)
    expected_gradients = torch.autograd.grad((expected * weights).sum(), inputs)
    for got, want in zip(
        (ours, *gradients), (expected, *expected_gradients), strict=True
    ):
        assert_close(got, want, rtol=0, atol=2e-5 * want.abs().max().item())


def test_the_scan_keeps_few_states_and_survives_huge_steps():
    u, b = torch.ones(2, 320, 8, requires_grad=True), torch.ones(2, 320, 16)
    y = selective_scan(u, 1e4 * torch.ones_like(u), -torch.ones(16, 8), b, b)
    assert_close(y, torch.full_like(y, 16e4))
    assert max(t.numel() for t in y.grad_fn.saved_tensors) <= u.numel() * 16 // 8
    with pytest.raises(ValueError, match="shapes do not fit"):
        selective_scan(u, u, -torch.ones(16, 9), b, b)


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(gnneeg.__file__).parent, tmp_path / "gnneeg", ignore=ignore)
    # A file in a folder's place stops even root from writing there.
    blocked = tmp_path / "gnneeg" / "nn" / "__pycache__"
    blocked.touch()
    env = os.environ | dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked)
    )
    code = "import torch, gnneeg.nn as n; x = torch.ones(1, 3, 4)\n"
    code += "print(n.__file__, n.MambaBlock(4)(x).shape)"
    out = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=env, text=True
    )
    assert str(tmp_path) in out
    assert "[1, 3, 4]" in out


def test_a_batch_in_pieces_equals_the_whole(monkeypatch):
    block, x, found = MambaBlock(4), torch.randn(70, 9, 4), []
    for size in (2**21, 200):
        monkeypatch.setattr("gnneeg.nn._mamba._PIECE", size)
        calls = []
        hook = block.out_proj.register_forward_hook(lambda *_, c=calls: c.append(1))
        output = block(x)
        hook.remove()
        assert (len(calls) > 1) == (size == 200)
        found.append(
            [output, *torch.autograd.grad(output.square().sum(), block.parameters())]
        )
    torch.testing.assert_close(*found)
