"""Scenes as raw IF, and the files that go with it."""
