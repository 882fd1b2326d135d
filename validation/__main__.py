"""`make validate`: the slow statistical checks. A full run rewrites the manual's tables."""

import sys

from validation.pages import main

_OWN_PAGE = ("level", "large_subsets", "covariates", "tails", "power", "comparison", "attribution")

sys.exit(main("validation", dict.fromkeys(_OWN_PAGE, "validation.md") | {"scan_recall": "scan.md"}))
