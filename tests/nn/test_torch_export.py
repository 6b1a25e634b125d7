import inspect

import pytest
import torch

from gnneeg import models
from gnneeg.datasets import make_eeg_classification

N_CHANS, N_TIMES, N_FEATURES = 4, 150, 5
INFO = make_eeg_classification(2, 2, channels=["F3", "F4", "O1", "O2"])[0].info
SIZES = {"n_outputs": 3, "chs_info": INFO["chs"], "n_times": N_TIMES, "sfreq": 100}

# Each module as it comes, and the options that take another path through it.
VARIANTS = [
    ("DGCNN", {}),
    ("DGCNN", {"graph_filter": "chebyshev", "whiten": True}),
    ("EnsembleGNN", {"readout": True}),
    ("GCMAE", {}),
    ("GEEGA", {}),
    ("GEFM", {}),
    ("GEFM", {"head": "both", "gnn": "gat"}),
    ("GraphEncoder", {}),
    ("GraphNet", {}),
    ("GraphTransformer", {}),
    ("HetEmotionNet", {"n_steps": 4}),
    ("LongConv", {}),
    ("MHGSL", {}),
    ("RGNN", {}),
    ("SSFormer", {}),
    ("SSFormer", {"mixer": "einfft"}),
]


def build(name, options):
    kind = getattr(models, name)
    if name == "GCMAE":
        return kind(N_CHANS, N_FEATURES, [0, 1], **options)
    if name == "GraphEncoder":
        return kind(N_CHANS, N_FEATURES, **options)
    if name == "LongConv":
        return kind(N_CHANS, **options)
    return kind(**SIZES, **options)


def inputs(name, batch):
    features = torch.randn(batch, N_CHANS, N_FEATURES)
    if name == "GCMAE":
        return features, torch.ones(batch, N_CHANS, dtype=torch.bool)
    if name == "GraphEncoder":
        return features, torch.rand(batch, N_CHANS, N_CHANS)
    return (torch.randn(batch, N_CHANS, N_TIMES),)


def test_every_module_is_listed():
    classes = {k for k in models.__all__ if inspect.isclass(getattr(models, k))}
    assert classes == {name for name, _ in VARIANTS}


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_a_module_exports_for_any_batch_size(name, options):
    torch.manual_seed(0)
    module = build(name, options)
    module(*inputs(name, 8))  # Batch norms and GEFM's range learn from this.
    with torch.no_grad():
        for weight in module.parameters():  # Some start at zero, or close to it.
            weight += 0.1 * torch.randn_like(weight)
    example = inputs(name, 3)
    batch = [{0: torch.export.Dim.DYNAMIC}] * len(example)
    program = torch.export.export(module.eval(), example, dynamic_shapes=batch)
    others = inputs(name, 7)
    torch.testing.assert_close(
        program.module()(*others), module(*others), atol=1e-4, rtol=1e-3
    )
