import csv

import pytest
from click.testing import CliRunner

from cpa_dsp.analysis import experiments, figures
from cpa_dsp.analysis.reproduce import OUTPUTS, Plan
from cpa_dsp.cli.commands import reproduce
from cpa_dsp.errors import InputError

TINY = Plan(
    (8, 32),
    (8,),
    (8,),
    trials=24,
    frames=1,
    pilots=(4,),
    pilot_limits=(4,),
    headline_antennas=(32,),
    users=20,
)


def test_a_tiny_run_draws_every_figure_and_is_not_repeated(tmp_path, monkeypatch):
    def run(*flags):
        return CliRunner().invoke(reproduce.command, [str(tmp_path), *flags], catch_exceptions=False).stdout

    monkeypatch.setattr(reproduce, "QUICK", TINY)
    monkeypatch.setattr(experiments, "LONG_SLOT", 160)
    table = run("--quick")
    assert [line.split()[:2] for line in table.splitlines()[1:]] == [["conv", "32"], ["none", "32"]]
    assert all((tmp_path / name).stat().st_size > 100 for name in OUTPUTS)
    with (tmp_path / "5-schemes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["antennas"] == "8"]
    best = {
        row["scheme"]: float(row["throughput"]) for row in sorted(rows, key=lambda r: float(r["throughput"]))
    }
    assert best.keys() == {"aloha", "paper", "smm", "smm_zf", "payload", "subspace"}
    assert best["aloha"] < best["smm"] < best["smm_zf"]
    assert best["paper"] < best["subspace"]

    journal = (tmp_path / "journal.jsonl").read_bytes()
    tables = {path: path.read_text() for path in tmp_path.glob("*.csv")}
    for name in ("overhead", "best_load", "pilots", "schemes"):  # the same rows need no second drawing
        monkeypatch.setattr(figures, name, lambda rows, path: None)
    assert run("--quick") == table
    assert {path: path.read_text() for path in tables} == tables
    assert (tmp_path / "journal.jsonl").read_bytes() == journal
    with pytest.raises(InputError, match="other settings"):
        run()
