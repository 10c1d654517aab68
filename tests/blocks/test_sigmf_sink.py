import numpy as np
import pytest

from cpa_blocks import SigMFSink, SigMFSource
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Samples, Stream
from cpa_dsp.recordings import open_recording
from cpa_dsp.runtime import Graph
from tests.support.sigmf_files import noise, write_pair

STREAM = Stream(antennas=2, sample_rate=1e6)


@pytest.mark.parametrize("data", [noise(50, 2), np.arange(200, dtype=np.int16).reshape(50, 2, 2)])
def test_a_replay_gives_the_same_messages(tmp_path, data):
    SigMFSink(path=tmp_path / "x").run(Samples(stream=STREAM, start=start, data=data) for start in (20, 500))
    again = [item for item in SigMFSource(path=tmp_path / "x").run() if isinstance(item, Samples)]
    assert [(item.stream, item.start, item.data.tobytes()) for item in again] == [
        (STREAM, start, data.tobytes()) for start in (20, 500)
    ]


def test_clipping_and_silence_are_told(tmp_path):
    sink = SigMFSink(path=tmp_path / "x", datatype="ci8", scale=100)
    assert [notice.topic for notice in sink.run()] == ["no_samples"]
    assert [notice.topic for notice in sink.run([Samples(stream=STREAM, start=0, data=noise(9, 2))])] == [
        "clipped"
    ]


def test_a_recording_is_replaced_only_when_asked_and_never_by_its_own_reader(tmp_path):
    write_pair(tmp_path / "x", noise(50, 2))
    with pytest.raises(InputError, match="exists"):
        SigMFSink(path=tmp_path / "x").check()
    sink = SigMFSink(path=tmp_path / "x", overwrite=True)
    with pytest.raises(InputError, match="input"):
        Graph.chain(source=SigMFSource(path=tmp_path / "x"), sink=sink).run()
    sink.run([Samples(stream=STREAM, start=0, data=noise(9, 2))])
    assert open_recording(tmp_path / "x").samples == 9
