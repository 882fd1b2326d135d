"""Reads, checks and selects the input of one disease, and writes its panel."""
