"""From a net's parameters to the batches that it draws."""

from typing import Any

from .batches import Batches, iterator_class, loader_options, resolve_batch_size
from .parameters import FlatNet


class BatchedNet(FlatNet):
    """A net that honours skorch's ``iterator_train`` and ``iterator_valid`` options."""

    #: The size of the largest training set so far.
    n_epochs_trained_ = 0

    def get_iterator(self, dataset: Any, training: bool = False) -> Any:
        """Give the batches of a data set."""
        name = "iterator_train" if training else "iterator_valid"
        kwargs = self._batch_options(len(dataset), training)
        iterator = self._iterator_class(name)
        if iterator is Batches:
            kwargs = loader_options(name, kwargs)
        return iterator(dataset, **kwargs)

    def _iterator_class(self, name: str) -> Any:
        return iterator_class(name, getattr(self, name))

    def _batch_options(self, n_epochs: int, training: bool) -> dict[str, Any]:
        name = "iterator_train" if training else "iterator_valid"
        kwargs = self._batching(training) | self.get_params_for(name)
        if kwargs["batch_size"] == -1:
            kwargs["batch_size"] = n_epochs
        # A few more epochs in partial_fit must not get as many steps as a whole study.
        kwargs["batch_size"] = resolve_batch_size(
            kwargs["batch_size"], max(n_epochs, self.n_epochs_trained_), training
        )
        kwargs.pop("transforms", None)
        return kwargs

    def _batching(self, training: bool) -> dict[str, Any]:
        size = self.batch_size
        if not training and size not in (-1, "auto", None):
            size *= 4  # Without gradients, a larger batch fits into the same memory.
        return {"batch_size": size, "shuffle": training, "training": training}
