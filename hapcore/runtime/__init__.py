"""Threads, progress, compiled kernels and their cache, errors, files and text."""
