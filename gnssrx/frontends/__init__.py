"""Every raw format behind one seekable sample stream."""
