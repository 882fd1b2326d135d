"""AUCs, regression fits and multiplicity. No files, no genetics."""
