"""The 5G uplink polar code."""

from .code import PolarCode

__all__ = ["PolarCode"]
