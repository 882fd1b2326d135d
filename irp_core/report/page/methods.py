"""What the methods paragraph needs beyond a disease's findings."""

from typing import Any

from irp_core.cohort.qc import thresholds
from irp_core.cohort.sources import named_snps
from irp_core.search.attribution import LOOSEST, STRICTEST

Json = dict[str, Any]


def method_facts(disease: Json, screened: bool) -> Json:
    """From a disease's resolved config. `choice` is None unless SNPs were ranked by p-value."""
    ranked = disease["snps"] != "all" and not named_snps(disease)
    return {
        "choice": disease["snps"] if ranked else None,
        "qc": thresholds(disease["qc"], screened),
        "explained_p": (STRICTEST, LOOSEST),
    }
