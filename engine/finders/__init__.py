"""Finders: pure functions from a batch of work to what it discovers."""
