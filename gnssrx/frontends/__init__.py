"""Every raw format behind one seekable sample stream."""

from gnssrx.frontends.layout import ChannelDescription, Layout
from gnssrx.frontends.recording import open_recording
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.frontends.tuning import in_band

__all__ = ["Channel", "ChannelDescription", "Layout", "Recording", "in_band", "open_recording"]
