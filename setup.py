"""The list of packages. pyproject.toml cannot find them while two of them lie in folders of other names."""

from setuptools import find_packages, setup

BLOCKS = ["cpa_blocks", *(f"cpa_blocks.{name}" for name in find_packages("blocks"))]

setup(packages=[*BLOCKS, "cpa_flowgraphs", *find_packages(include=["cpa_dsp*"])])
