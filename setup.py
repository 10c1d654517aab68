"""The list of packages. pyproject.toml cannot find them while two of them lie in folders of other names."""

from setuptools import find_packages, setup

setup(packages=["cpa_blocks", "cpa_flowgraphs", *find_packages(include=["cpa_dsp*"])])
