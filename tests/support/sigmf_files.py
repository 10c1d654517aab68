"""SigMF files written by hand, as another tool would, and samples to put in them."""

import json
from pathlib import Path

import numpy as np


def noise(samples, antennas, seed=0):
    """Complex64 that int16 holds exactly."""
    steps = np.random.default_rng(seed).normal(0, 3000, (samples, antennas, 2)).round()
    return (steps.astype(np.float32) / 32768).view(np.complex64)[..., 0]


def write_pair(base, data, captures=({"core:sample_start": 0},), annotations=(), fields=None):
    """Write complex64 (n, M), or bytes as they are, and return the metadata's path."""
    overall = {"core:datatype": "cf32_le", "core:version": "1.2.0"}
    if isinstance(data, np.ndarray):
        overall["core:num_channels"] = data.shape[1]
    if data is not None:
        Path(f"{base}.sigmf-data").write_bytes(data.tobytes() if isinstance(data, np.ndarray) else data)
    meta = Path(f"{base}.sigmf-meta")
    meta.write_text(
        json.dumps({"global": overall | (fields or {}), "captures": captures, "annotations": annotations})
    )
    return meta


def segments(*pairs):
    """Return captures from pairs of sample_start and global_index."""
    return [{"core:sample_start": start, "core:global_index": index} for start, index in pairs]


def write_collection(folder, data):
    """Write one recording for each antenna, and return their collection's path."""
    names = [f"ant{antenna}" for antenna in range(data.shape[1])]
    for antenna, name in enumerate(names):
        write_pair(folder / name, data[:, antenna : antenna + 1])
    path = folder / "array.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": name} for name in names]}}))
    return path
