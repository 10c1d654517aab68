"""Channel codes. Each is usable alone, and a link names one by `Link(code=...)`."""

from ..registry import Registry
from .code import Code
from .convolutional import ConvolutionalCode
from .polar import PolarCode
from .uncoded import Uncoded

BUILT_IN = {
    "none": f"{__name__}:Uncoded",
    "conv": f"{__name__}:ConvolutionalCode",
    "polar": f"{__name__}:PolarCode",
}
CODES: Registry[Code] = Registry("code", Code, BUILT_IN)


def register_code(name: str, code: type[Code]) -> None:
    """Let links name a code of your own. An entry point in the group `cpa_dsp.codes` does the same."""
    CODES.register(name, code)


__all__ = ["Code", "ConvolutionalCode", "PolarCode", "Uncoded", "register_code"]
