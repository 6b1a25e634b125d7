"""What can be shown of other devices without one: the meta device stands in."""

import pytest
import torch
from _registry import CLASSIFIERS, name
from sklearn.base import clone
from torch.utils._python_dispatch import TorchDispatchMode

from gnneeg.datasets import make_eeg_classification
from gnneeg.estimators._training import distributed
from gnneeg.nn._pooling import uneven_pool


class LikeApple(TorchDispatchMode):
    """Refuses off the CPU what older versions of MPS lack."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        out = function(*args, **kwargs or {})
        first = out[0] if isinstance(out, tuple | list) else out
        if isinstance(first, torch.Tensor) and first.is_meta:
            assert first.dtype != torch.float64, function
            assert not ("random_" in str(function) and first.dtype == torch.int64)
            if "adaptive" in str(function) and "backward" not in str(function):
                assert args[0].shape[-1] % first.shape[-1] == 0, function
        return out


@pytest.mark.parametrize("model", CLASSIFIERS, ids=name)
def test_a_training_step_keeps_to_the_device(model):
    epochs, y = make_eeg_classification(1, 8, window=1.7, random_state=0)
    model = clone(model).set_params(max_epochs=0).fit(epochs, y)
    inputs, _ = model.get_dataset(epochs).batch(torch.arange(4))
    module = model.module_.to("meta").train()
    for part in module.modules():
        part.momentum = 0.1  # The meta device cannot count batches.
    with LikeApple():
        logits = module(**{k: v.to("meta") for k, v in inputs.items()})
        logits.sum().backward()
    assert (logits.device.type, logits.shape) == ("meta", (4, 2))


@pytest.mark.parametrize(("length", "size"), [(13, 4), (3, 4), (180, 16)])
def test_uneven_pooling_equals_torchs(length, size):
    x, F = torch.randn(2, 3, length), torch.nn.functional
    torch.testing.assert_close(
        uneven_pool(x, size, False), F.adaptive_avg_pool1d(x, size)
    )
    torch.testing.assert_close(
        uneven_pool(x, size, True), F.adaptive_max_pool1d(x, size)
    )


def test_each_process_takes_its_own_gpu(monkeypatch):
    chosen = []
    monkeypatch.setenv("LOCAL_RANK", "3")
    monkeypatch.setattr(torch.cuda, "set_device", chosen.append)
    monkeypatch.setattr(distributed.dist, "is_initialized", lambda: True)
    for device in ("cpu", "cuda", "cuda:1"):
        distributed.join(device)
    assert chosen == [3, 1]
