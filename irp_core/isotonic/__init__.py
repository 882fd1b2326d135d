"""IRP on any partial order. Knows nothing of genetics."""
