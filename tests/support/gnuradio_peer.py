"""Real GNU Radio flowgraphs, for the system's Python: `gnuradio_peer.py FUNCTION 'JSON arguments'`."""

import json
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

ITEM = gr.sizeof_gr_complex


def rx_time(offset, sample, rate):
    seconds, rest = divmod(sample, rate)
    value = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + int(seconds)), pmt.from_double(rest / rate))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.intern("radio")))


def send(graph, path, antennas, addresses, tags, overflow=None):
    """Stream a cf32 file as a radio's channels. `overflow` is (first, stop, rate) of samples to leave out."""
    samples, stamps = np.fromfile(path, np.complex64).reshape(-1, antennas), []
    if overflow:
        first, stop, rate = overflow
        samples = np.delete(samples, slice(first, stop), axis=0)
        stamps = [rx_time(0, 0, rate), rx_time(first, stop, rate)]
    channels = [blocks.vector_source_c(column.tolist(), False, 1, stamps) for column in samples.T]
    sinks = [zeromq.push_sink(ITEM, antennas // len(addresses), each, 100, tags) for each in addresses]
    if len(addresses) == 1:
        vectors = blocks.streams_to_vector(ITEM, antennas)
        graph.connect(vectors, sinks[0])
        sinks = [(vectors, antenna) for antenna in range(antennas)]
    for channel, sink in zip(channels, sinks, strict=True):
        graph.connect(channel, sink)
    graph.start()
    sys.stdin.read()  # a sink that is destroyed drops its queue


def send_sc16(graph, path, antennas, address):
    """Stream a ci16 file as a radio's sc16 channels, through the blocks of usrp_array.grc."""
    samples = np.fromfile(path, np.int16).reshape(-1, antennas, 2)
    vectors = blocks.streams_to_vector(2 * gr.sizeof_short, antennas)
    for antenna in range(antennas):
        graph.connect(
            blocks.vector_source_s(samples[:, antenna].ravel().tolist(), False, 2), (vectors, antenna)
        )
    graph.connect(vectors, zeromq.push_sink(gr.sizeof_short, 2 * antennas, address, 100, True))
    graph.start()
    sys.stdin.read()


def receive_samples(graph, path, antennas, address, count):
    """Save `count` vectors, and print their tags."""
    sink = blocks.vector_sink_c(antennas)
    graph.connect(
        zeromq.pull_source(ITEM, antennas, address, 100, True), blocks.head(ITEM * antennas, count), sink
    )
    graph.start()
    while sink.nitems_read(0) < count:
        time.sleep(0.05)
    np.array(sink.data(), np.complex64).tofile(path)
    print(json.dumps([[tag.offset, str(tag.key), pmt.to_python(tag.value)] for tag in sink.tags()]))


def receive_pdus(graph, address, count):
    """Print `count` PDUs as JSON lines."""
    store = blocks.message_debug()
    graph.msg_connect(zeromq.sub_msg_source(address), "out", store, "store")
    graph.start()
    print("ready", flush=True)
    while store.num_messages() < count:
        time.sleep(0.05)
    for pdu in map(store.get_message, range(count)):
        assert pmt.is_pdu(pdu)
        payload = bytes(pmt.u8vector_elements(pmt.cdr(pdu))).hex()
        print(json.dumps(pmt.to_python(pmt.car(pdu)) | {"payload": payload}))


if __name__ == "__main__":
    top = gr.top_block()
    globals()[sys.argv[1]](top, **json.loads(sys.argv[2]))
    top.stop()
    top.wait()
