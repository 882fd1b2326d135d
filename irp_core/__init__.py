"""Isotonic recursive partitioning (IRP), and an epistasis search built on it."""

__version__ = "0.1.0"
