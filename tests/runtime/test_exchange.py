from types import SimpleNamespace

import zmq

from cpa_dsp.runtime.graph.spec import GraphOptions
from cpa_dsp.runtime.transport.exchange import Exchange


def test_a_frame_over_ipc_need_not_know_its_descriptor(tmp_path, monkeypatch):
    def as_on_macos(option):
        raise zmq.ZMQError(zmq.EINVAL)

    received, frame = [], SimpleNamespace(buffer=b"hello", get=as_on_macos)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(zmq.Socket, "recv_multipart", lambda *_, **__: [frame])
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        exchange = Exchange(
            context, "run", "here", GraphOptions(), None, SimpleNamespace(received=received.extend)
        )
        try:
            sender.connect(exchange.bind("ipc://inbox"))
            sender.send(b"hello")
            exchange.serve(30)
        finally:
            exchange.close(lambda peer: 0)
    assert received == [b"hello"]
