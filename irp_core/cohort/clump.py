"""LD clumping: going down a ranking, keep each SNP that is not linked to one already kept."""

import numpy as np

from irp_core.cohort.people import Cohort


def haplotype_r2(tables: np.ndarray) -> np.ndarray:
    """r² at the most likely haplotype frequencies, as in PLINK, from counts [pair, 3, 3].

    Only double heterozygotes have an unknown phase. The likelihood is stationary where the
    frequency that they add to the haplotypes 00 and 11 solves a cubic (Hill 1974).
    """
    shares = tables / np.maximum(2 * tables.sum(axis=(1, 2), keepdims=True), 1)
    copies = np.array([[2, 1, 0], [0, 1, 2]])
    unphased = shares[:, 1, 1]
    known = (copies @ shares @ copies.T - unphased[:, None, None]) / 2
    a, b, c, d = known.reshape(-1, 4).T
    companion = np.zeros((len(tables), 3, 3))
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    companion[:, 0, 0] = (b + c + 3 * unphased - a - d) / 2
    companion[:, 0, 1] = (unphased * (a + d) - a * d - (b + unphased) * (c + unphased)) / 2
    companion[:, 0, 2] = unphased * a * d / 2
    added = np.clip(np.linalg.eigvals(companion).real.T, 0, unphased)  # [root, pair]
    f00, f11, f01, f10 = a + added, d + added, b + unphased - added, c + unphased - added
    chances = np.array([f00, f01, f10, f11, f00 * f11 + f01 * f10])
    weights = np.array([a, b, c, d, unphased])[:, None]
    likelihood = (weights * np.log(np.maximum(chances, 1e-300))).sum(axis=0)
    spread = (f00 + f01) * (f10 + f11) * (f00 + f10) * (f01 + f11)
    r2 = (f00 * f11 - f01 * f10) ** 2 / np.maximum(spread, 1e-300)
    return np.where(likelihood >= likelihood.max(axis=0) - 1e-12, r2, 0).max(axis=0)


def _indicators(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None, :] == np.arange(3, dtype=np.uint8)[:, None]).astype(np.float32)


class Clumper:
    """Takes SNPs best first. Those of unknown place are compared with all that they may be near."""

    def __init__(self, cohort: Cohort, r2: float, kb: float | None) -> None:
        self._cohort, self._r2 = cohort, r2
        self._window = np.inf if kb is None else 1000 * kb
        self._codes: list[np.ndarray] = []
        self.kept: list[int] = []
        self.linked: dict[int, int] = {}
        """For each SNP that was passed over, the better one that it is linked to."""

    def offer(self, block: np.ndarray, limit: float) -> None:
        """Go through the next SNPs of the ranking, until `limit` are kept."""
        codes = self._cohort.genotypes.read(block, np.sort(self._cohort.people))
        indicators = _indicators(codes)
        leader = np.full(len(block), -1)

        def claim(variant: int, its_codes: np.ndarray) -> None:
            rows = np.flatnonzero((leader < 0) & self._near(variant, block))
            if len(rows):
                tables = indicators[rows] @ _indicators(its_codes[None])[0].T
                leader[rows[haplotype_r2(tables.astype(float)) > self._r2 + 1e-12]] = variant

        for variant, its_codes in zip(self.kept, self._codes, strict=True):
            claim(variant, its_codes)
        for row, variant in enumerate(block.tolist()):
            if len(self.kept) >= limit:
                break
            if leader[row] >= 0:
                self.linked[variant] = int(leader[row])
                continue
            leader[row] = variant
            self.kept.append(variant)
            self._codes.append(codes[row].copy())
            claim(variant, codes[row])

    def _near(self, variant: int, others: np.ndarray) -> np.ndarray:
        variants = self._cohort.genotypes.variants
        chrom, pos = variants.chrom[others], variants.pos[others]
        its_chrom, its_pos = variants.chrom[variant], variants.pos[variant]
        close = (np.abs(pos - its_pos) <= self._window) | (pos == 0) | (its_pos == 0)
        return (close & (chrom == its_chrom)) | (chrom == 0) | (its_chrom == 0)
