"""The streaming blocks. A graph names one as `cpa_blocks:PilotEstimator`."""

from cpa_dsp._lazy import lazy_attributes

_HOMES = {
    "ArraySource": ".sources.array_source",
    "BurstRecorder": ".node.burst_recorder",
    "BurstSink": ".node.burst_sink",
    "Conditioner": ".frontend.conditioner",
    "Demodulator": ".receiver.demodulator",
    "Diagnoser": ".frontend.diagnoser",
    "FrameLog": ".sinks.frame_log",
    "GnuRadioSink": ".sinks.gnuradio_sink",
    "GnuRadioSource": ".sources.gnuradio_source",
    "InterferenceCanceller": ".receiver.interference_canceller",
    "MatchedFilter": ".receiver.matched_filter",
    "PacketPublisher": ".sinks.packet_publisher",
    "PacketSink": ".sinks.packet_sink",
    "PilotEstimator": ".receiver.pilot_estimator",
    "SigMFSink": ".sinks.sigmf_sink",
    "SigMFSource": ".sources.sigmf_source",
    "Simulator": ".sources.simulator",
    "Synchronizer": ".frontend.synchronizer",
    "TimedSource": ".node.timed_source",
    "Tuner": ".frontend.tuner",
    "UserNode": ".node.user_node",
    "VirtualAir": ".node.virtual_air",
}
__all__ = list(_HOMES)
__getattr__ = lazy_attributes(__name__, _HOMES)
