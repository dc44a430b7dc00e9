"""Turns a config into the components of a run."""
