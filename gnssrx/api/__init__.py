"""The public functions, one per command: open the inputs, run, write, draw."""
