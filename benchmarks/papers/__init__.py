"""Redo each paper's experiment in the paper's own set-up."""
