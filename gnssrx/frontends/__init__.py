"""Every raw format behind one seekable sample stream."""

from gnssrx.frontends.layout import ChannelDescription, Layout
from gnssrx.frontends.recording import open_recording
from gnssrx.frontends.stream import Channel, Recording

__all__ = ["Channel", "ChannelDescription", "Layout", "Recording", "open_recording"]
