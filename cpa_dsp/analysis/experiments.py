"""The pieces of work behind the paper's figures. Each takes and returns plain values, for the journal."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..air.link import Link
from ..cluster import Workers
from ..errors import InputError
from ..receivers import Receiver
from ..receivers.first_pass import demodulate, estimate_channels, matched_filter
from ..receivers.receiver import FirstPass
from ..simulation import simulate_frame
from .cell import PAPER_CODES, Cell
from .design import find_design, link_at
from .optimise import Load, aloha_load, best_load, throughput
from .success import FilteredSignals
from .tree import Degrees, recovered

Row = dict[str, Any]

SHORT_SLOT, FEW_PILOTS = 64, 4  # the paper's first two figures
LONG_SLOT = 512


def paper_cell(antennas: int, slot_length: int, users: int) -> Cell:
    return Cell(antennas=antennas, slot_length=slot_length, users=users, snr_db=10.0)


def overhead_curve(beta: float, users: int, trials: int) -> list[Row]:
    """γ against α by the tree, at M = 400."""
    cell, alphas = paper_cell(400, SHORT_SLOT, users), np.linspace(0.5, 2.5, 201)
    success = FilteredSignals(cell, FEW_PILOTS, "none", trials).after_cancelling(beta)
    values = (
        throughput(cell, FEW_PILOTS, "none", 1.0) * recovered(Degrees(alphas * beta), beta, success) / alphas
    )
    return [
        {"beta": beta, "alpha": a, "throughput": y}
        for a, y in zip(alphas.tolist(), values.tolist(), strict=True)
    ]


def random_access(
    antennas: int, slot_length: int, pilots: int, code: str, users: int, trials: int
) -> list[Row]:
    """The best load of the `paper` receiver and of ALOHA, by the tree."""
    cell = paper_cell(antennas, slot_length, users)
    loads = {
        "paper": best_load(cell, pilots, code, trials=trials),
        "aloha": aloha_load(cell, pilots, code, trials),
    }
    return [
        {"scheme": scheme, "antennas": antennas, "code": code, "pilots": pilots}
        | vars(load or Load(pilots / users, 1.0, 0.0))
        | {"throughput": throughput(cell, pilots, code, load.efficiency if load else 0.0)}
        for scheme, load in loads.items()
    ]


def scheduled(antennas: int, code: str, users: int, trials: int) -> list[Row]:
    """SMM with either filter, at each of many pilot counts."""
    cell, rows = paper_cell(antennas, LONG_SLOT, users), []
    for pilots in np.unique(np.geomspace(2, LONG_SLOT // 2, 50).round().astype(int)).tolist():
        signals = FilteredSignals(cell, pilots, code, trials)
        for scheme, share in (("smm", signals.scheduled()), ("smm_zf", signals.scheduled_zero_forcing())):
            row = {"scheme": scheme, "antennas": antennas, "code": code, "pilots": pilots, "recovered": share}
            rows.append(row | {"throughput": throughput(cell, pilots, code, share)})
    return rows


def _decoded_by_length(cell: Cell, links: list[Link], frame: int) -> list[int]:
    """Count the `paper` receiver's packets on links that differ in Δ only.

    By `activity`, a frame's first slots are a shorter frame, so one frame and one first pass serve them all.
    """
    longest = max(links, key=lambda link: link.slots)
    sent = simulate_frame(cell.scenario(longest), frame)
    symbols, power = matched_filter(longest, sent.slots, estimate_channels(longest, sent.slots))
    first_pass, counts = (symbols, power, *demodulate(longest, symbols, np.arange(longest.slots))), []
    for link in links:
        first = FirstPass(*(part[: link.slots].copy() for part in first_pass))
        found = Receiver(link, "paper").resolve(first, cell.antennas, None, np.zeros(link.slots, bool))
        counts.append(int(np.isin(sent.seeds, found.seeds).sum()))
    return counts


def simulated_overheads(antennas: int, beta: float, alphas: list[float], users: int, frame: int) -> list[Row]:
    """p_d of one real frame at several α."""
    cell = paper_cell(antennas, SHORT_SLOT, users)
    links = [link_at(cell, FEW_PILOTS, "none", Load(alpha, beta, 0.0)) for alpha in alphas]
    return [
        {
            "antennas": antennas,
            "alpha": FEW_PILOTS * link.slots / users,
            "beta": beta,
            "recovered": count / users,
        }
        for link, count in dict(zip(links, _decoded_by_length(cell, links, frame), strict=True)).items()
    ]


def simulated_gamma(
    antennas: int, pilots: int, code: str, alpha: float, beta: float, users: int, slots: int
) -> list[Row]:
    """γ, and its standard error, of a load from `random_access` on real frames with `slots` slots in all.

    The tree's best α lies on the edge of collapse, so the best of it and a few slightly larger is taken.
    """
    cell = paper_cell(antennas, LONG_SLOT, users)
    loads = (Load(alpha * longer, beta, 0.0) for longer in (1, 1.05, 1.1, 1.15))
    links = list(dict.fromkeys(link_at(cell, pilots, code, load) for load in loads))
    counts = np.array([_decoded_by_length(cell, links, n) for n in range(max(2, slots // links[0].slots))])
    values = max((counts * [link.throughput(1) for link in links]).T, key=np.sum)
    return [{"throughput": float(values.mean()), "error": float(values.std(ddof=1) / np.sqrt(len(values)))}]


def simulated_design(receiver: str, antennas: int, users: int, frames: int) -> list[Row]:
    """What `cpa analyze` finds at the paper's rates, by simulation; no row if no link will do."""
    with ThreadPoolExecutor(1) as one_thread:
        try:
            cell = paper_cell(antennas, LONG_SLOT, users)
            design = find_design(cell, Workers(one_thread, 1), receiver, code=PAPER_CODES, frames=frames)
        except InputError:
            return []
    link = {name: getattr(design.link, name) for name in ("code", "pilots", "slots", "replicas")}
    measured = {"throughput": design.measured.throughput.mean, **vars(design.load)}
    return [{"scheme": receiver, "antennas": antennas} | link | measured]
