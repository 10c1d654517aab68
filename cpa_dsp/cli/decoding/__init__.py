"""The parts of `cpa decode` beside its graph."""
