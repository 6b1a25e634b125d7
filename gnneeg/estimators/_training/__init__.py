"""The one training loop, and what feeds it."""

import warnings

with warnings.catch_warnings():
    # skorch imports torch-geometric, whose use of torch.jit no user can mend.
    warnings.filterwarnings("ignore", ".*torch.jit.script", FutureWarning)
    import skorch  # noqa: F401
