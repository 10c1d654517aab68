"""The streaming blocks. A graph names one as `cpa_blocks:PilotEstimator`."""

from cpa_dsp._lazy import lazy_attributes

_HOMES = {
    "ArraySource": ".array_source",
    "BurstRecorder": ".burst_recorder",
    "BurstSink": ".burst_sink",
    "Conditioner": ".conditioner",
    "Demodulator": ".demodulator",
    "Diagnoser": ".diagnoser",
    "FrameLog": ".frame_log",
    "GnuRadioSink": ".gnuradio_sink",
    "GnuRadioSource": ".gnuradio_source",
    "InterferenceCanceller": ".interference_canceller",
    "MatchedFilter": ".matched_filter",
    "PacketPublisher": ".packet_publisher",
    "PacketSink": ".packet_sink",
    "PilotEstimator": ".pilot_estimator",
    "SigMFSink": ".sigmf_sink",
    "SigMFSource": ".sigmf_source",
    "Simulator": ".simulator",
    "Synchronizer": ".synchronizer",
    "TimedSource": ".timed_source",
    "Tuner": ".tuner",
    "UserNode": ".user_node",
    "VirtualAir": ".virtual_air",
}
__all__ = list(_HOMES)
__getattr__ = lazy_attributes(__name__, _HOMES)
