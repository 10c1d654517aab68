import subprocess
import sys

import pytest

# The sockets are ipc paths in the test's own folder, at which nobody listens.
SCRIPT = """
import resource, sys
from cpa_dsp.cli.main import main
resource.setrlimit(resource.RLIMIT_NOFILE, (256, int(sys.argv.pop(1))))
main()
"""


@pytest.mark.parametrize(
    ("hard_limit", "code", "said"), [(4096, 1, "no samples came"), (512, 2, "ulimit -Hn")]
)
def test_256_sockets_raise_the_limit_on_open_files_or_name_it(tmp_path, hard_limit, code, said):
    addresses = [f"ipc://{number}" for number in range(256)]
    (tmp_path / "graph.toml").write_text(
        f"[blocks.radio]\nblock = 'cpa_blocks:GnuRadioSource'\naddress = {addresses}\nidle_timeout = 0.1"
    )
    command = [sys.executable, "-c", SCRIPT, str(hard_limit), "run", "graph.toml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, said in result.stderr) == (code, True), result.stderr
