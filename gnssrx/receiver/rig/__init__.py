"""The rig's faults that show in the samples: checks for them, and the channels' alignment."""
