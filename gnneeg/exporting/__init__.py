"""Models as ONNX files, which run without torch."""

from ._export import export

__all__ = ["export"]
