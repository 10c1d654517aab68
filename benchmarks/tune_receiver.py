"""Vary each of the default receiver's constants in turn: python benchmarks/tune_receiver.py [SET [FIELD]]

Each set of constants is tried on frames at the edge of what its stage can do, with the effort held low, so
that both a better and a faster stage decode more. A constant stays unless a step does clearly better.
"""

from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import click
from support.common import SETUP_A, tally

from cpa_dsp import Link, Scenario
from cpa_dsp.receivers import scheduler
from cpa_dsp.receivers.subspace import deep_search

_POLAR_A = replace(SETUP_A, link=replace(SETUP_A.link, code="polar"))
_FAINT = Link(slots=8, slot_length=400, pilots=80, replicas=1, code="polar", packet_bytes=17)
_FACTORS = (0.6, 1.6)
# For each set: the module that uses it, and the scenarios with their efforts.
_SETS = {
    "PEELING": (scheduler, [(replace(SETUP_A, users=900), 2)]),
    "QUICK": (scheduler, [(replace(SETUP_A, users=1300), 2), (replace(SETUP_A, antennas=16, users=300), 2)]),
    "DEEP": (deep_search, [(replace(SETUP_A, users=1600, user_offset=1e-3), 30)]),
    "DEEP_SHARED": (
        deep_search,
        [(Scenario(Link(slots=6, slot_length=256, pilots=30, replicas=1), 200, 456), 50)],
    ),
    "JOINT": (
        scheduler,
        [
            (replace(_POLAR_A, users=2400), 10),
            (replace(_POLAR_A, users=300, snr_db=-17), 100),
            (Scenario(_FAINT, 50, 300, snr_db=-17.5), 100),
        ],
    ),
}


def _steps(params: tuple, only: str | None) -> Iterator[dict[str, float]]:
    yield {}
    for field, value in params._asdict().items():  # type: ignore[attr-defined]
        for factor in _FACTORS if only in (None, field) else ():
            yield {field: round(value * factor) if isinstance(value, int) else round(value * factor, 3)}


@click.command()
@click.argument("name", type=click.Choice(list(_SETS)), required=False)
@click.argument("field", required=False)
@click.option("--frames", default=2, show_default=True, help="Frames for each scenario.")
def main(name: str | None, field: str | None, frames: int) -> None:
    for chosen in [name] if name else _SETS:
        module, cases = _SETS[chosen]
        params = getattr(module, chosen)
        for change in _steps(params, field):
            with patch.object(module, chosen, params._replace(**change)):
                results = [
                    tally(replace(scenario, frames=frames), effort=effort) for scenario, effort in cases
                ]
            cells = (f"{1 - result.loss:7.2%} in {result.cpu_seconds / frames:5.2f} s" for result in results)
            print(f"{chosen:12}{change or 'as it is'!s:32}", *cells, flush=True)


if __name__ == "__main__":
    main()
