"""Scenes turned into raw IF, or straight into products."""
