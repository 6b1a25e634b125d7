"""A transformer layer for short sequences, such as electrodes or image patches."""

from torch import Tensor, nn

from ._basic import Dropout


class TransformerLayer(nn.Module):
    """A pre-norm transformer layer that takes a bias and gives its attention.

    Parameters
    ----------
    width : int
        Features a token.
    n_heads : int
        Attention heads; it must divide ``width``.
    n_feedforward : int
        Width of the feed-forward part.
    drop_prob : float, default=0.1
        Dropout on both residual branches.
    activation : type, default=torch.nn.GELU
        The class of the activation.
    """

    def __init__(
        self,
        width: int,
        n_heads: int,
        n_feedforward: int,
        drop_prob: float = 0.1,
        activation: type[nn.Module] = nn.GELU,
    ) -> None:
        super().__init__()
        if n_heads < 1 or width % n_heads:
            raise ValueError(f"n_heads={n_heads} must divide the width, {width}.")
        self.n_heads = n_heads
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.merge = nn.Sequential(nn.Linear(width, width), Dropout(drop_prob))
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, n_feedforward),
            activation(),
            nn.Linear(n_feedforward, width),
            Dropout(drop_prob),
        )

    def forward(self, x: Tensor, bias: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Update the tokens.

        Parameters
        ----------
        x : Tensor, shape (batch, n_tokens, width)
            The tokens.
        bias : Tensor, shape (batch, n_tokens, n_tokens), optional
            Added to every head's attention logits.

        Returns
        -------
        x : Tensor, shape (batch, n_tokens, width)
            The new tokens.
        attention : Tensor, shape (batch, n_heads, n_tokens, n_tokens)
            Its rows sum to 1.
        """
        parts = self.project(x).unflatten(-1, (3, self.n_heads, -1))
        query, key, value = parts.permute(2, 0, 3, 1, 4).contiguous()
        logits = query * query.shape[-1] ** -0.5 @ key.mT
        attention = (logits if bias is None else logits + bias[:, None]).softmax(dim=-1)
        x = x + self.merge((attention @ value).transpose(1, 2).flatten(2))
        return x + self.feed_forward(x), attention
