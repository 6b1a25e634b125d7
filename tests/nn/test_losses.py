from math import e, log

import pytest
import torch
from torch.testing import assert_close

from gnneeg import nn


def edges(n_nodes, *pairs):
    graph = torch.zeros(1, n_nodes, n_nodes, dtype=torch.bool)
    for i, j in pairs:
        graph[0, i, j] = graph[0, j, i] = True
    return graph


def test_positive_pairs_by_hand():
    # Nodes 1 and 4 are removed. 0-2 meet through 1, and 3-5 directly. 0-3 would need
    # two removed nodes, and 5-6 a kept one.
    teacher = edges(7, (0, 1), (1, 2), (1, 4), (4, 3), (3, 5), (3, 6))
    positives = nn.positive_pairs(teacher, torch.tensor([2, 0, 3, 5, 6]))
    assert torch.equal(positives, edges(5, (0, 1), (2, 3), (2, 4)))
    assert torch.equal(nn.positive_pairs(teacher, torch.arange(7)), teacher)


def test_strong_edges_by_hand():
    graph = torch.tensor([[[99.0, 1, -11], [1, 99, 3], [-11, 3, 99]]])
    assert torch.equal(nn.strong_edges(graph, 0.3), edges(3, (0, 2)))
    assert torch.equal(nn.strong_edges(graph, 0.1), edges(3, (0, 2), (1, 2)))


@pytest.mark.parametrize(
    ("kernel", "value"),
    [("linear", 1), ("polynomial", 4), ("euclidean", 2), ("rbf", e**-2)],
)
def test_kernels_by_hand(kernel, value):
    nodes = torch.tensor([[[1.0, 2], [-1, 0], [1 + 2**0.5] * 2, [2**0.5 - 1] * 2]])
    assert nn.node_kernel(nodes, kernel)[0, 2, 3] == pytest.approx(value, 1e-5)


def test_topology_loss_by_hand():
    # The student's similarities are uniform; the teacher's nodes 0 and 1 are alike.
    student, teacher = torch.zeros(1, 3, 2), torch.tensor([[[1.0], [1], [0]]])

    def term(p):
        return p * log(3 * p) - p + 1 / 3

    pull = term(e / (2 * e + 1))
    push = (term(1 / (2 * e + 1)) + term(1 / 3)) / 2
    positives, none = edges(3, (0, 1)), edges(3)

    def loss(*masks):
        return nn.topology_distillation_loss(student, teacher, *masks).item()

    assert loss(positives, edges(3, (0, 1), (0, 2))) == pytest.approx(pull / push, 1e-4)
    assert loss(positives, positives) == pytest.approx(pull, 1e-4), "no negatives"
    assert loss(none, positives) == loss(none, none) == 0


@pytest.mark.parametrize("kernel", ["linear", "polynomial", "euclidean", "rbf"])
def test_topology_losses_have_finite_gradients_and_vanish_on_a_copy(kernel):
    torch.manual_seed(0)
    teacher, student = torch.randn(2, 2, 4, 3)
    student.requires_grad_()
    links = edges(4, (0, 1), (0, 2)).expand(2, 4, 4)
    for loss in (
        lambda nodes: nn.topology_distillation_loss(
            nodes, teacher, links, links, kernel
        ),
        lambda nodes: nn.local_structure_loss(nodes, teacher, links, kernel),
    ):
        (gradient,) = torch.autograd.grad(loss(student), student)
        assert gradient.isfinite().all()
        assert loss(student) > 1e-5 > loss(teacher)


def test_logit_loss_by_hand():
    teacher = torch.tensor([[2 * log(3), 0]])
    expected = 4 * (0.75 * log(1.5) + 0.25 * log(0.5))
    assert nn.logit_distillation_loss(torch.zeros(1, 2), teacher) == pytest.approx(
        expected, 1e-5
    )


def test_contrastive_losses_by_hand():
    eye = torch.eye(2)
    # One positive at similarity 1 and one at 0, against two negatives at 0 and -1.
    value = nn.info_nce_loss(
        eye[None, :1], eye[None], torch.tensor([[0.0, 1], [-1, 0]]), 1
    )
    assert value == pytest.approx((log(1 + (1 + 1 / e) / e) + log(2 + 1 / e)) / 2)
    assert nn.nt_xent_loss(eye, 3 * eye, 0.5) == pytest.approx(log(1 + 2 / e**2))
    assert nn.node_contrast_loss(eye[None], eye[None], 1) == pytest.approx(
        log(1 + 1 / e)
    )


def test_git_loss_by_hand():
    points, centers = torch.tensor([[1.0], [4]]), torch.tensor([[0.0], [2]])
    value = nn.git_loss(points, centers, torch.tensor([0, 1]))
    assert value == pytest.approx((1 + 4) / 4 + (1 / 2 + 1 / 17) / 2)
    assert nn.git_loss(points, centers, torch.tensor([0, 0])) == (1 + 16) / 4


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([1, 0], [1, 1], [2, 1]),
        ([1, 0], [-1, 1], [0.4, 0.8]),
        ([2, 0], [0, 1], [0.8, 1.6]),
        ([1, 0], [-3, 0], [0, 0]),
        ([0, 0], [0, 0], [0, 0]),
    ],
)
def test_alignment_by_hand(first, second, expected):
    first, second, expected = torch.tensor(
        [first, second, expected], dtype=torch.float32
    )
    aligned = nn.pareto_align(first, second)
    assert_close(aligned, expected)
    assert min(aligned @ first, aligned @ second) > -1e-6
