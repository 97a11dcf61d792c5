"""The search for satellites in a channel."""
