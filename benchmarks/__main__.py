"""`make bench`: speed and memory beside the peers. A full run rewrites the performance page."""

import sys

from validation.pages import main

_SECTIONS = ("peers", "workloads", "scaling", "scan_floor", "screening", "isotonic")

sys.exit(main("benchmarks", dict.fromkeys(_SECTIONS, "performance.md")))
