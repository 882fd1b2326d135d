"""The exhaustive scan: count every subset, and keep the few that deserve a full evaluation."""
