"""The paper's five result figures and its headline gain, from this package's receivers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from itertools import product
from operator import itemgetter
from pathlib import Path

from ..cluster import Workers
from ..files.output import write_text
from ..messages import Notice
from ..runtime.outcome import log_notice
from ..sweeps.journal import Journal, defaults_of
from ..sweeps.sweep import csv_text
from . import experiments, figures
from .cell import PAPER_CODES
from .experiments import FEW_PILOTS, LONG_SLOT, SHORT_SLOT, Row


@dataclass(frozen=True)
class Plan:
    """How much work goes into the figures."""

    antennas: tuple[int, ...]
    """Where the tree is evaluated."""
    simulated_antennas: tuple[int, ...]
    """Where the second figure's optimum is also found on real frames."""
    design_antennas: tuple[int, ...]
    """Where `payload` and `subspace` get a design, which is the costly part on a large array."""
    trials: int
    """For each π_j."""
    frames: int
    """For the check of each design. The other simulations grow with it."""
    pilots: tuple[int, ...] = (2, 4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256)
    pilot_limits: tuple[int, ...] = (32, 64, 128, 256)
    headline_antennas: tuple[int, ...] = (400, 1024)
    users: int = 1000


QUICK = Plan((50, 100, 200, 400, 700, 1024), (50, 100, 400, 1024), (50, 100, 200), trials=256, frames=4)
_MANY = (25, 50, 100, 150, 200, 300, 400, 550, 700, 850, 1024)
FULL = Plan(_MANY, _MANY, (25, 50, 100, 200, 400, 1024), trials=2048, frames=30)

_NAMES = ("1-overhead", "2-best-load", "3-pilots-uncoded", "4-pilots-coded", "5-schemes")
OUTPUTS = (*(f"{name}.{kind}" for name in _NAMES for kind in ("png", "csv")), "headline.csv")
_STEPS = 7


@dataclass
class _Run:
    plan: Plan
    journal: Journal
    workers: Workers
    on_progress: Callable[[str, float], None]
    steps_done: int = 0

    def report(self, step: str, share: float) -> None:
        self.on_progress(step, (self.steps_done + share) / _STEPS)

    def compute(self, step: str, function: Callable[..., list[Row]], calls: Iterable[tuple]) -> list[Row]:
        """Return the rows of all calls, running those that the journal lacks."""
        keys = [(function.__name__, call) for call in calls]
        missing = list({repr(key): key for key in keys if self.journal.get(key) is None}.values())
        self.report(step, 0)
        for done, rows in enumerate(self.workers.map(function, (call for _, call in missing))):
            self.journal.put(missing[done], rows)
            self.report(step, (done + 1) / len(missing))
        self.steps_done += 1
        return [row for key in keys for row in self.journal.get(key)]


def reproduce(
    plan: Plan,
    folder: Path,
    workers: Workers,
    on_progress: Callable[[str, float], None] = lambda step, share: None,
    on_notice: Callable[[Notice], object] = log_notice,
) -> list[Row]:
    """Write each figure as PNG and CSV to `folder`, resuming its journal. Return the headline rows."""

    def save(number: int, draw: Callable[[list[Row], Path], None], rows: list[Row]) -> None:
        write_text(folder / f"{_NAMES[number - 1]}.csv", csv_text(rows))
        draw(rows, folder / f"{_NAMES[number - 1]}.png")

    settings = {"command": "reproduce", **asdict(plan)}
    with Journal(folder, settings, OUTPUTS, defaults_of(Plan), on_notice) as journal:
        run, sizes = _Run(plan, journal, workers, on_progress), (plan.users, plan.trials)
        calls: Iterable[tuple] = ((beta, *sizes) for beta in (1.0, 1.5, 2.0, 2.5, 3.0, 3.5))
        save(1, figures.overhead, run.compute("figure 1", experiments.overhead_curve, calls))
        save(2, figures.best_load, _best_loads(run))

        grid = product(plan.antennas, plan.pilots, PAPER_CODES)
        calls = ((m, LONG_SLOT, n, code, *sizes) for m, n, code in grid)
        access = run.compute("figures 3 and 4", experiments.random_access, calls)
        for number, code in enumerate(PAPER_CODES, start=3):
            save(number, figures.pilots, [r for r in access if (r["scheme"], r["code"]) == ("paper", code)])
        headline = _headline(run, access)
        write_text(folder / "headline.csv", csv_text(headline))

        calls = ((m, code, *sizes) for m, code in product(plan.antennas, PAPER_CODES))
        bounds = run.compute("figure 5: scheduled bounds", experiments.scheduled, calls)
        pairs = product(plan.design_antennas, ("subspace", "payload"))
        calls = ((receiver, m, plan.users, plan.frames) for m, receiver in pairs)
        designs = run.compute("figure 5: designs by simulation", experiments.simulated_design, calls)
        save(5, figures.schemes, _best(access + bounds, "scheme", "code", "antennas") + designs)
    return headline


def _best(rows: list[Row], *names: str, by: str = "throughput") -> list[Row]:
    """Return, among the rows that agree in `names`, the highest."""
    best = {tuple(row[name] for name in names): row for row in sorted(rows, key=lambda row: row[by])}
    return [best[key] for key in sorted(best)]


def _best_loads(run: _Run) -> list[Row]:
    plan = run.plan
    calls = ((m, SHORT_SLOT, FEW_PILOTS, "none", plan.users, plan.trials) for m in plan.antennas)
    tree = [
        row
        for row in run.compute("figure 2: tree", experiments.random_access, calls)
        if row["scheme"] == "paper"
    ]
    alphas = [round(0.05 * step, 2) for step in range(2, 34)]
    near_tree = (
        (row["antennas"], beta, alphas, plan.users, frame)
        for row in tree
        if row["antennas"] in plan.simulated_antennas
        for beta in (round(row["beta"] + 0.2 * step, 2) for step in range(-3, 3))
        for frame in range(plan.frames)
        if beta > 0
    )
    totals: dict[tuple, float] = {}
    for row in run.compute("figure 2: simulation", experiments.simulated_overheads, near_tree):
        key = (row["antennas"], row["alpha"], row["beta"])
        totals[key] = totals.get(key, 0.0) + row["recovered"] / plan.frames
    found: list[tuple] = [
        ("tree", row["antennas"], row["alpha"], row["beta"], row["recovered"]) for row in tree
    ]
    found += [("simulation", *key, share) for key, share in totals.items()]
    rows = [
        {"method": method, "antennas": m, "alpha": alpha, "beta": beta, "efficiency": share / alpha}
        for method, m, alpha, beta, share in found
    ]
    return _best(rows, "method", "antennas", by="efficiency")


def _headline(run: _Run, access: list[Row]) -> list[Row]:
    """Compare the `paper` receiver with ALOHA, each at its best τ up to a limit, by tree and frames."""
    plan = run.plan
    cases = list(product(reversed(PAPER_CODES), plan.headline_antennas, plan.pilot_limits))
    chosen = [
        row
        for code, antennas, limit in cases
        for row in _best(
            [r for r in access if (r["code"], r["antennas"]) == (code, antennas) and r["pilots"] <= limit],
            "scheme",
        )
    ]
    loads = map(itemgetter("antennas", "pilots", "code", "alpha", "beta"), chosen)
    calls = ((*load, plan.users, 25 * plan.frames) for load in loads)
    simulated = run.compute("headline", experiments.simulated_gamma, calls)
    rows = []
    for index, (code, antennas, limit) in enumerate(cases):
        (aloha, paper), (aloha_run, paper_run) = (
            side[2 * index : 2 * index + 2] for side in (chosen, simulated)
        )
        ratio = paper_run["throughput"] / aloha_run["throughput"]
        error = ratio * math.hypot(*(side["error"] / side["throughput"] for side in (aloha_run, paper_run)))
        rows.append(
            {"code": code, "antennas": antennas, "pilot_limit": limit}
            | {f"paper_{name}": paper[name] for name in ("pilots", "throughput")}
            | {f"aloha_{name}": aloha[name] for name in ("pilots", "throughput")}
            | {"gain": round(paper["throughput"] / aloha["throughput"], 9) - 1}
            | {"simulated_gain": ratio - 1, "simulated_gain_error": error}
        )
    return rows
