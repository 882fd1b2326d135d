"""From a panel to per-subset results: counting, cross-validation, tests and the scan."""
