"""skorch callbacks behind the flat training parameters."""

import math
from typing import Any

import torch
from skorch.callbacks import Callback, LRScheduler, PrintLog


def has_scheduler(callbacks: Any) -> bool:
    """Tell whether the user's callbacks set the learning rate."""
    items = callbacks if isinstance(callbacks, list) else []
    instances = (item[1] if isinstance(item, tuple | list) else item for item in items)
    return any(c is LRScheduler or isinstance(c, LRScheduler) for c in instances)


class QuietLog(PrintLog):
    """Formats its table only if it will be shown."""

    def on_epoch_end(self, net: Any, **kwargs: Any) -> None:
        """Print the pass if the net is verbose."""
        if net.verbose:
            super().on_epoch_end(net, **kwargs)


class Schedule(Callback):
    """Scales the learning rate at each step: a warm-up, then the chosen course.

    The rate follows from the history alone, so a resumed fit keeps to it.
    """

    def on_epoch_begin(self, net: Any, dataset_train: Any, **kwargs: Any) -> None:
        """Count the steps of this pass, and the plateaus before it."""
        self.n_steps_ = len(net.get_iterator(dataset_train, training=True))
        self.n_plateaus_, best, waited = 0, math.inf, 0
        for row in net.history[:-1] if net.lr_schedule == "plateau" else []:
            loss = row.get("valid_loss", row["train_loss"])
            best, waited = (loss, 0) if loss < best * (1 - 1e-4) else (best, waited + 1)
            if waited > 5:
                self.n_plateaus_, waited = self.n_plateaus_ + 1, 0

    def on_batch_begin(self, net: Any, training: bool, **kwargs: Any) -> None:
        """Set the rate of this step."""
        if not training:
            return
        row = net.history[-1]
        done = row["epoch"] - 1 + (len(row["batches"]) - 0.5) / self.n_steps_
        factor = min(1.0, done / net.warmup_epochs) if net.warmup_epochs else 1.0
        if net.lr_schedule == "cosine":
            factor *= (1 + math.cos(math.pi * (done / net.max_epochs % 1))) / 2
        row["lr"] = net.lr * factor * 0.1**self.n_plateaus_
        for group in net.optimizer_.param_groups:
            group["lr"] = row["lr"] * group.setdefault("lr_ratio", group["lr"] / net.lr)

    def on_train_end(self, net: Any, **kwargs: Any) -> None:
        """Give the rates back, in case training goes on without a schedule."""
        for group in net.optimizer_.param_groups:
            if "lr_ratio" in group:
                group["lr"] = net.lr * group.pop("lr_ratio")


class WeightAverage:
    """The mean of the weight matrices and biases over the steps of one pass."""

    def __init__(self, module: torch.nn.Module) -> None:
        # Edges stay out, so that those which the optimiser has zeroed stay zero.
        self.weights = [
            p.data
            for name, p in module.named_parameters()
            if p.requires_grad and name.removeprefix("_orig_mod.") != "graph.weight"
        ]
        self.sums = [torch.zeros_like(weight) for weight in self.weights]
        self.count = 0

    def add(self) -> None:
        """Take in the present weights."""
        if self.weights:
            torch._foreach_add_(self.sums, self.weights)
        self.count += 1

    def apply(self) -> None:
        """Put the mean in their place."""
        for weight, total in zip(self.weights, self.sums, strict=True):
            torch.div(total, self.count, out=weight)
