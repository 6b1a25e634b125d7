"""Distilling a dense cap into a few electrodes."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import torch
from torch import Tensor, nn

from .._core.checks import check_option, check_positive, check_range
from .._core.gate import check_input
from .._core.layout import find_channels
from .._core.sources import Source, open_source
from ..graphs import GraphBuilder
from ..nn import _distillation as losses
from ..preprocessing._pick import Channels
from ._gcmae import GCMAEPretrainer, spectrum_input, student_columns
from ._graph_transformer import EncoderClassifier, GraphTransformerClassifier
from ._training.batches import Fields, Tensors
from ._training.inputs import Input
from ._training.net import Losses
from ._training.transfer import fitted_copy, held_net, is_unfitted

# What the teacher and the lone student take over from the distillation.
_SHARED = (
    "encoder drop_prob graph_gain edge_features whitening "
    "lr lr_schedule warmup_epochs weight_decay average_weights batch_size max_epochs "
    "class_weight undersample patience validation_fraction "
    "info sfreq missing random_state device"
).split()


def _blended(inputs: Fields, most: float) -> Fields:
    """Blend each window with the next of its shuffled batch, alike in all inputs."""
    x = inputs["x"]
    share = most * torch.rand(len(x), 1, 1, device=x.device)
    return {
        name: torch.lerp(values, values.roll(1, 0), share)
        if values.ndim == 3
        else values
        for name, values in inputs.items()
    }


def _variation(nodes: Tensor) -> Tensor:
    """Give how node embeddings vary over a batch, at a root mean square of 1.

    On whitened features an embedding is mostly its electrode's constant, and matching
    the constants would teach a student to ignore its input.
    """
    centred = nodes - nodes.mean(dim=0)
    return centred * (centred.square().mean() + 1e-8).rsqrt()


class DistillationClassifier(EncoderClassifier):
    """Train a teacher on a dense cap, and from it a student on a few electrodes.

    This is the fine-tuning stage of EEG-DisGCMAE (Wei et al.). ``fit`` takes dense
    data. ``predict`` needs only the student's electrodes, in any order. The student's
    loss is cross-entropy, plus a term on the teacher's logits and one on its graph.

    Parameters
    ----------
    student_channels : list of str, str or int, optional
        As in :class:`~gnneeg.preprocessing.PickChannels`. The default is those of
        ``pretrained``, or else half of the electrodes, evenly spread.
    pretrained : GCMAEPretrainer, optional
        Teacher and student start from it, and it decides their encoders. An unfitted
        one is first fitted on X.
    freeze : bool, default=False
        Train only the last layer of each.
    teacher : GraphTransformerClassifier, optional
        A teacher of your own; an unfitted one is fitted on X. A fitted one must not
        have seen the test subjects, and draws a warning if it has.
    encoder : {"transformer", "dgcnn"}, default="transformer"
        The kind of both encoders.
    teacher_size, student_size : {"micro", "tiny", "large"}, default="micro"
        2 layers of 32 features, or the paper's 4 of 64 or 8 of 128.
    drop_prob : float, default=0.1
        Dropout in each layer and before the last.
    graph_gain : float, default=8.0
        Multiplies the sample's graph, of weights up to 1, in the attention logits.
    mixing : float, default=1.0
        Distillation is done on blends of two training windows, with up to this share of
        the second. On the windows themselves, a teacher only repeats their labels.
    logit_weight : float, default=1.0
        Weight of the logit distillation.
    temperature : float, default=2.0
        Softens the logits.
    topology : {"gtd", "lsp", "gcrd"}, default="gtd"
        The paper's graph topology distillation, local structure preservation, or
        contrast between the nodes of the two networks.
    topology_weight : float, default=1.0
        Weight of that term.
    kernel : {"linear", "euclidean", "polynomial", "rbf"}, default="linear"
        The similarity of two nodes; see :func:`gnneeg.nn.node_kernel`.
    threshold : float, optional
        Edges count from this strength, on a scale of 0 to 1. By default each node's
        two strongest do.
    weight_decay : float or "auto", default="auto"
        Each step shrinks the matrices by ``lr * weight_decay``. "auto" is 10 on
        the last layer alone, and less in a large study; see :class:`BaseNet`.
    lr : float, default=0.001
        The learning rate.
    batch_size : int or "auto", default="auto"
        Epochs of EEG in a training step. "auto" makes 25 steps a pass.
    max_epochs : int, default=10
        Passes over the training data.
    random_state : int, optional
        Seeds the weights, the order of batches and all other randomness.
    **kwargs
        The parameters that all classifiers share; see
        :class:`~gnneeg.estimators.BaseClassifier`.

    Attributes
    ----------
    teacher_ : GraphTransformerClassifier
        The teacher.
    """

    teacher_: GraphTransformerClassifier
    _branch = "student"
    _module_params = ("encoder", "drop_prob", "graph_gain")

    def __init__(
        self,
        student_channels: Channels | None = None,
        *,
        pretrained: GCMAEPretrainer | None = None,
        freeze: bool = False,
        teacher: GraphTransformerClassifier | None = None,
        encoder: str = "transformer",
        teacher_size: str = "micro",
        student_size: str = "micro",
        drop_prob: float = 0.1,
        graph_gain: float = 8.0,
        mixing: float = 1.0,
        logit_weight: float = 1.0,
        temperature: float = 2.0,
        topology: str = "gtd",
        topology_weight: float = 1.0,
        kernel: str = "linear",
        threshold: float | None = None,
        weight_decay: float | str = "auto",
        lr: float = 0.001,
        batch_size: int | str = "auto",
        max_epochs: int = 10,
        random_state: int | None = None,
        **kwargs: Any,
    ) -> None:
        kwargs.setdefault("average_weights", True)
        super().__init__(
            weight_decay=weight_decay,
            lr=lr,
            batch_size=batch_size,
            max_epochs=max_epochs,
            random_state=random_state,
            **kwargs,
        )
        self.student_channels = student_channels
        self.pretrained = pretrained
        self.freeze = freeze
        self.teacher = teacher
        self.encoder = encoder
        self.teacher_size = teacher_size
        self.student_size = student_size
        self.drop_prob = drop_prob
        self.graph_gain = graph_gain
        self.mixing = mixing
        self.logit_weight = logit_weight
        self.temperature = temperature
        self.topology = topology
        self.topology_weight = topology_weight
        self.kernel = kernel
        self.threshold = threshold

    def _check_params(self) -> None:
        super()._check_params()
        check_option("topology", self.topology, ("gtd", "lsp", "gcrd"))
        check_option("kernel", self.kernel, losses.KERNELS)
        check_range("logit_weight", self.logit_weight)
        check_range("topology_weight", self.topology_weight)
        check_range("threshold", self.threshold or 0, 0, 1)
        check_range("mixing", self.mixing, 0, 1 + 1e-12)
        check_positive("temperature", self.temperature)

    def _fits_labels(self) -> bool:
        # A student that follows its teacher may rightly disagree with noisy labels.
        return not self.logit_weight

    def _leading_step(self, X: Any) -> GraphBuilder | None:
        needs_signal = self.teacher is not None or self._augmentations()
        if needs_signal or is_unfitted(self.pretrained):
            return None
        return spectrum_input(self).builder_for(open_source(X))

    def _make_input(self, X: Source) -> Input:
        channels, source = self.student_channels, self._source()
        if channels is None and source is not None:
            channels = source.student_channels_
        dense = check_input(X, info=self.info, sfreq=self.sfreq).layout
        stage = spectrum_input(self)
        stage.picks = dense.subset(student_columns(channels, dense)).names()
        return stage

    def _alone(self, size: str, **params: Any) -> GraphTransformerClassifier:
        shared = {name: getattr(self, name) for name in _SHARED}
        return GraphTransformerClassifier(size=size, **(shared | params))

    def _module_kwargs(self) -> dict[str, Any]:
        return {"size": self.student_size} | super()._module_kwargs()

    def initialize_module(self) -> Self:
        """Build the student, and for G-CRD its map to the teacher's width."""
        super().initialize_module()
        if self.topology == "gcrd":
            widths = self.module_.encoder.width, self.teacher_.module_.encoder.width
            self.projector_ = nn.Linear(*widths)
        return self

    @contextmanager
    def _training_on(self, dataset: Tensors, X: Source, **extra: Any) -> Iterator[None]:
        teacher = held_net(self.teacher, GraphTransformerClassifier, "teacher")
        if self.initialized_ and (teacher is None or is_unfitted(teacher)):
            teacher = self.teacher_.partial_fit(X, sample_weight=dataset.weights)
        elif teacher is None:
            teacher = self._alone(
                self.teacher_size, pretrained=self._source(), freeze=self.freeze
            )
            teacher.partial_fit(X, classes=self.classes_, sample_weight=dataset.weights)
        elif is_unfitted(teacher):
            teacher = fitted_copy(teacher, self, X)
        if list(teacher.classes_) != list(self.classes_):
            raise ValueError("teacher was fitted on other classes than y has.")
        self.teacher_, dense = teacher, teacher.input_.transform(X)
        inputs = dense.batch(torch.arange(len(dense)))[0]
        for name, values in inputs.items():
            place = dataset.shared if name in dense.shared else dataset.extra
            place[f"dense_{name}"] = values
        kept = find_channels(teacher.input_.layout.names(), self.input_.layout.names())
        dataset.shared["kept"] = torch.tensor(kept)
        yield

    def _losses(self, inputs: Fields, y: Tensor) -> tuple[Tensor | None, Losses]:
        analysis = self.module_.analyze(inputs["x"], inputs.get("adjacency"))
        logits = analysis[0]
        terms = {"class_loss": self.criterion_(logits, y)}
        if self.module_.training and (self.logit_weight or self.topology_weight):
            if self.mixing:
                inputs = _blended(inputs, self.mixing)
                analysis = self.module_.analyze(inputs["x"], inputs.get("adjacency"))
            terms |= self._distillation_terms(inputs, *analysis)
        return logits, terms

    def _distillation_terms(
        self, inputs: Fields, logits: Tensor, nodes: Tensor, graph: Tensor
    ) -> Losses:
        """Give the terms that compare the student with the teacher."""
        dense = {
            name.removeprefix("dense_"): values.to(self.teacher_.device)
            for name, values in inputs.items()
            if name.startswith("dense_")
        }
        with torch.no_grad():
            teacher_logits, teacher_nodes, teacher_graph = (
                part.to(logits.device)
                for part in self.teacher_.module_.analyze(**dense)
            )
        terms = {}
        if self.logit_weight:
            loss = losses.logit_distillation_loss(
                logits, teacher_logits, self.temperature
            )
            terms["logit_loss"] = self.logit_weight * loss
        if self.topology_weight:
            kept = inputs["kept"]
            positives = losses.positive_pairs(self._edges(teacher_graph), kept)
            teacher_nodes = teacher_nodes[:, kept]
            if self.module_.whitens:
                nodes, teacher_nodes = _variation(nodes), _variation(teacher_nodes)
            loss = self._topology_loss(nodes, teacher_nodes, positives, graph)
            terms["topology_loss"] = self.topology_weight * loss
            # The ratio keeps its size as both parts shrink, so progress shows here.
            terms["topology_gap"] = losses.local_structure_loss(
                nodes.detach(), teacher_nodes, positives, self.kernel
            )
            n_pairs = len(nodes) * len(kept) * (len(kept) - 1)
            terms["positive_share"] = positives.sum() / max(1, n_pairs)
        return terms

    def _edges(self, graph: Tensor) -> Tensor:
        if self.threshold is None:
            return losses.nearest_edges(graph, 2)
        return losses.strong_edges(graph, self.threshold)

    def _topology_loss(
        self, nodes: Tensor, teacher_nodes: Tensor, positives: Tensor, graph: Tensor
    ) -> Tensor:
        if self.topology == "gcrd":
            return losses.node_contrast_loss(self.projector_(nodes), teacher_nodes)
        if self.topology == "lsp":
            return losses.local_structure_loss(
                nodes, teacher_nodes, positives, self.kernel
            )
        parts = nodes, teacher_nodes, positives, self._edges(graph)
        return losses.topology_distillation_loss(*parts, self.kernel, damping=3)

    @property
    def student_(self) -> GraphTransformerClassifier:
        """A copy of the student, as a classifier that holds nothing of the teacher."""
        self.check_is_fitted()
        built = self._module_kwargs()
        student = self._alone(
            built["size"], encoder=built["encoder"], graph_gain=built["graph_gain"]
        )
        if not built.get("whiten"):
            student.set_params(whitening=None)
        student.set_params(
            **{f"module__{k}": v for k, v in self.get_params_for("module").items()}
        )
        for name in ("input_", "classes_", "class_weight_", "seed_", "subjects_"):
            setattr(student, name, copy.deepcopy(getattr(self, name)))
        student.initialize().module_.load_state_dict(self.module_.state_dict())
        return student
