"""Choosing a link for a cell: by the tree for `paper`, by simulation for the receivers it does not model."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..air.codes import BUILT_IN
from ..air.link import Link
from ..cluster import Workers
from ..errors import InputError
from ..receivers.settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, check_settings
from ..sweeps import Measurement, Point, Stop
from ..sweeps.measure import Trial, run_trials
from .cell import PAPER_CODES, Cell
from .optimise import Load, best_load, check_limits
from .search import Search, burst_format, longest_frame
from .success import TRIALS, FilteredSignals
from .tile import Tile
from .tree import Degrees, recovered

MARGIN = 0.1
"""A simulated design's users are this share below a number that it was seen to carry."""
DEFAULT_MAX_LOSS = {"paper": 0.1, "payload": 0.01, "subspace": 0.01}
_MOST_SIMULATED_LOSS = 0.25  # the search ranks links by what they carry with no loss
_LENGTHEN, _ATTEMPTS = 1.02, 12
_SEARCH_SHARE = 0.8

OnProgress = Callable[[str, float], None]


@dataclass(frozen=True)
class Design:
    """A link, and how it did on frames that played no part in finding it."""

    measured: Measurement
    predicted: Load | None
    """What the tree says of this same link, for `paper`."""

    @property
    def link(self) -> Link:
        return self.measured.point.scenario.link

    @property
    def load(self) -> Load:
        """α and β of the link, with the measured p_d."""
        return _load_of(self.link, self.measured.point.scenario.users, 1 - self.measured.loss.mean)


def _load_of(link: Link, users: int, share: float) -> Load:
    activity = link.activity or (link.replicas or 0) / link.slots
    return Load(link.pilots * link.slots / users, activity * users / link.pilots, share)


def predict(cell: Cell, link: Link) -> Load:
    """Return what the tree says of the `paper` receiver on a link."""
    load = _load_of(link, cell.users, 0.0)
    success = FilteredSignals(cell, link.pilots, link.code, TRIALS, link.packet_bytes).after_cancelling(
        load.beta
    )
    degrees = Degrees(load.alpha * load.beta, link.replicas or link.slots)
    return replace(load, recovered=float(recovered(degrees, load.beta, success)[0]))


def link_at(
    cell: Cell,
    pilots: int,
    code: str,
    load: Load,
    replicas: int | None = None,
    packet_bytes: int | None = None,
) -> Link:
    """Return the link with Δ = αK/τ, and p_a = βτ/K unless it has `replicas`."""
    activity = min(1.0, float(f"{load.beta * pilots / cell.users:.4g}"))
    schedule = {"activity": activity} if replicas is None else {"replicas": replicas}
    slots = max(1, round(load.alpha * cell.users / pilots))
    return cell.link(pilots, code, slots, packet_bytes=packet_bytes, **schedule)


def _by_tree(
    cell: Cell,
    candidates: list[Link],
    replicas: int | None,
    max_loss: float,
    workers: Workers,
    report: OnProgress,
) -> Link | None:
    best, best_throughput = None, 0.0
    started: list[Link] = []

    def calls() -> Iterator[tuple]:
        for link in candidates:
            if link.throughput(link.pilots) > best_throughput:  # one packet a pilot is the most
                started.append(link)
                yield cell, link.pilots, link.code, replicas, max_loss, TRIALS, link.packet_bytes

    for index, load in enumerate(workers.map(best_load, calls())):
        link = started[index]
        report(f"tree: {burst_format(link)}", candidates.index(link) / len(candidates))
        if load is None or load.alpha * cell.users / link.pilots > longest_frame(cell):
            continue
        if (value := link.throughput(load.efficiency * link.pilots)) > best_throughput:
            best = link_at(cell, link.pilots, link.code, load, replicas, link.packet_bytes)
            best_throughput = value
    return best


def find_design(
    cell: Cell,
    workers: Workers,
    receiver: str = DEFAULT_RECEIVER,
    *,
    pilots: int | None = None,
    code: str | Sequence[str] | None = None,
    packet_bytes: int | None = None,
    replicas: int | None = None,
    max_loss: float | None = None,
    effort: int = DEFAULT_EFFORT,
    frames: int = 20,
    tile: Tile | None = None,
    on_progress: OnProgress = lambda step, share: None,
) -> Design:
    """Return the link of highest throughput that loses at most `max_loss` of the packets in `frames` frames.

    `pilots`, `code` (a name, or several), `packet_bytes` and `replicas` are searched unless given. For
    `paper`, the defaults are the paper's own: its two rates, and a schedule by activity. With a `tile`, the
    link is put on it, and the final check runs through the front end in the tile's room.
    """
    check_settings(receiver, effort)
    if code is None:
        code = PAPER_CODES if receiver == "paper" and packet_bytes is None else tuple(BUILT_IN)
    candidates = cell.candidate_links(pilots, [code] if isinstance(code, str) else code, packet_bytes)
    if tile and tile.slot_length != cell.slot_length:
        raise InputError(f"the tile is for slots of {tile.slot_length} symbols, not {cell.slot_length}")
    stop = Stop(frames)
    max_loss = DEFAULT_MAX_LOSS[receiver] if max_loss is None else max_loss
    check_limits(replicas, max_loss, 1.0 if receiver == "paper" else _MOST_SIMULATED_LOSS)

    def searching(step: str, share: float) -> None:
        on_progress(step, _SEARCH_SHARE * share)

    if receiver == "paper":
        link = _by_tree(cell, candidates, replicas, max_loss, workers, searching)
    else:
        crowd = math.ceil(cell.users / (1 - MARGIN))
        search = Search(cell, receiver, effort, crowd, max_loss, workers, frames)
        link = search.best(candidates, replicas, searching)
    measured = None
    if link is not None:
        scenario = cell.scenario(link)
        if tile:
            scenario = replace(scenario, link=replace(link, **tile.link_keys()), **tile.impairments())
        point = Point(scenario, receiver, effort)
        measured = _confirm(cell, point, max_loss, stop, workers, on_progress)
    if measured is None:
        raise InputError(
            f"found no link on which {receiver} loses at most {max_loss:g} of the packets with "
            f"{cell.antennas} antenna(s) at {cell.snr_db:g} dB{' on this tile' if tile else ''}; allow more "
            "loss, or give more antennas or SNR, or fewer users"
        )
    return Design(measured, predict(cell, measured.point.scenario.link) if receiver == "paper" else None)


def _confirm(
    cell: Cell, point: Point, max_loss: float, stop: Stop, workers: Workers, report: OnProgress
) -> Measurement | None:
    """Lengthen the frame until fresh frames meet the loss: a finite crowd stalls before the tree's does."""
    link = point.scenario.link
    for attempt in range(1, _ATTEMPTS + 1):
        trial = Trial(replace(point, scenario=replace(point.scenario, link=link, seed=attempt)), stop)
        for _ in run_trials([trial], workers):
            report(f"checking {link.slots} slots", _SEARCH_SHARE + (1 - _SEARCH_SHARE) * trial.share_done)
        if trial.measurement().loss.mean <= max_loss:
            return trial.measurement()
        slots = math.ceil(link.slots * _LENGTHEN**attempt)
        if slots > longest_frame(cell):
            break
        link = replace(link, slots=slots)
    return None
