"""The command, run in the tests' own process, which has its kernels loaded already."""

from click.testing import CliRunner

from cpa_dsp.cli import main


def cpa_in_process(*arguments, timeout=None):
    """Return its `stdout` and `stderr`. It must succeed; pytest's own time limit stands for `timeout`."""
    result = CliRunner().invoke(main.cpa, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result
