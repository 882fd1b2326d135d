"""The tables and figures of Luss, Rosset and Shahar (2012), recomputed beside theirs."""
