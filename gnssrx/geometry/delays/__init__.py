"""The terms between a measured path and its geometry."""
