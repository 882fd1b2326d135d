"""The distributions of sums of people's residuals, each as a function of one standard normal.

Writing every draw as a function of normals lets one Markov chain move through the tail of any of
them. A nearly normal sum is a cubic in its normal (Cornish and Fisher's expansion); any other is
a step function that gives its exact distribution.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from irp_core.jit import compiled, inner, kernel
from irp_core.stats.normal import lower_quantile

SMOOTH_VARIANCE = 25.0
"""A count with at least this variance is nearly normal."""

SMOOTH_SKEW, SMOOTH_KURTOSIS, SMOOTH_PEOPLE = 0.2, 0.1, 10
"""Within these limits a sum of resampled residuals is nearly normal."""

REACH = 128
"""A count with less than `SMOOTH_VARIANCE` stays this close to its likeliest outcomes."""

NEGLIGIBLE = 1e-22
GRID = 1024

LAW = np.dtype(
    [
        *((f"power_{i}", np.float64) for i in range(4)),
        ("mean", np.float64),  # of a count, which is rounded to whole people; NaN for a real sum
        ("first", np.int64),  # the steps are `first` to `last`; a cubic has first = -1
        ("last", np.int64),
    ]
)


class Laws(NamedTuple):
    """One law for each of several centred sums."""

    law: np.ndarray
    threshold: np.ndarray  # [step]: the normal value up to which a step holds
    value: np.ndarray  # [step]
    mass: np.ndarray  # scratch for one distribution


def make_laws(n_sums: int, n_people: int, binary: bool) -> Laws:
    """Room for `n_sums` sums over `n_people` in all."""
    if binary:
        steps = min(n_sums * (2 * REACH + 1), n_sums + n_people)
    else:  # Sums over equally many people share their steps.
        steps = min(n_sums, math.isqrt(2 * n_people) + 1) * GRID
    return Laws(np.zeros(n_sums, LAW), np.empty(steps), np.empty(steps), np.zeros(2 * REACH + 3))


@inner
def draw(laws: Laws, index: int, normal: float) -> float:
    """The value of a sum at a value of its normal."""
    law = laws.law[index]
    if law.first < 0:
        value = law.power_0 + normal * (law.power_1 + normal * (law.power_2 + normal * law.power_3))
        return value if np.isnan(law.mean) else np.rint(law.mean + value) - law.mean
    step, width = law.first, law.last - law.first + 1
    while width > 1:
        half = width >> 1
        step += half * (laws.threshold[step + half - 1] < normal)
        width -= half
    return laws.value[step]


@inner
def normal_reaching(laws: Laws, index: int, value: float) -> float:
    """The normal nearest to the centre at which a step law is as far out as `value`."""
    law = laws.law[index]
    if law.first == law.last:
        return math.copysign(1e-9, value)
    step = law.first
    if value > 0:
        while step + 1 < law.last and laws.value[step + 1] < value - 1e-6:
            step += 1
    else:
        while step + 1 < law.last and laws.value[step + 1] <= value + 1e-6:
            step += 1
    return laws.threshold[step] + math.copysign(1e-9, value)


@kernel
def set_smooth(
    laws: Laws, index: int, mean: float, variance: float, third: float, fourth: float
) -> None:
    """Give a sum a cubic law with these cumulants. `mean` is NaN unless the sum is a count."""
    if not np.isnan(mean):
        variance -= 1 / 12  # Rounding adds this back.
    sd = math.sqrt(variance)
    skew, kurtosis = third / (variance * sd), fourth / variance**2
    law = laws.law[index]
    law.power_0, law.power_2 = -sd * skew / 6, sd * skew / 6
    law.power_1 = sd * (1 - kurtosis / 8 + 5 * skew**2 / 36)
    law.power_3 = sd * (kurtosis / 24 - skew**2 / 18)
    law.mean, law.first = mean, -1


@kernel
def set_steps(
    laws: Laws, index: int, first: int, mass: np.ndarray, lowest: float, spacing: float
) -> int:
    """Give a sum the law with `mass[i]` at `lowest + i * spacing`. Returns the next free step."""
    stop = first
    for i in range(len(mass)):
        if mass[i] > NEGLIGIBLE:
            laws.value[stop], laws.threshold[stop] = lowest + i * spacing, mass[i]
            stop += 1
    # Each tail is summed from its own end, where its small probabilities keep their digits.
    median, below = first, 0.0
    while median < stop - 1 and below + laws.threshold[median] <= 0.5:
        below += laws.threshold[median]
        laws.threshold[median] = lower_quantile(below)
        median += 1
    above = 0.0
    for step in range(stop - 1, median - 1, -1):
        here = laws.threshold[step]
        laws.threshold[step] = -lower_quantile(above) if above > 0 else np.inf
        above += here
    laws.law[index].first, laws.law[index].last = first, stop - 1
    return stop


@inner
def binomial_mass(mass: np.ndarray, people: int, eta: float) -> tuple[int, int]:
    """The distribution of the cases among people with log odds `eta`.

    It is left in `mass[low:high + 1]`, centred on `REACH + 1` where everyone has their likelier
    outcome. Returns `low` and `high`.
    """
    odds, direction = math.exp(-abs(eta)), 1 if eta < 0 else -1
    at = REACH + 1
    mass[at] = math.exp(-people * math.log1p(odds))
    for surprises in range(min(people, REACH)):
        if surprises > people * odds and mass[at] < NEGLIGIBLE:
            break
        mass[at + direction] = mass[at] * odds * (people - surprises) / (surprises + 1)
        at += direction
    return min(at, REACH + 1), max(at, REACH + 1)


@inner
def add_person(mass: np.ndarray, low: int, high: int, eta: float) -> tuple[int, int]:
    """Add one more person to a distribution that `binomial_mass` began."""
    surprise = 1.0 / (1.0 + math.exp(abs(eta)))
    mass[low - 1] = mass[high + 1] = 0.0
    if eta < 0:
        high += high < 2 * REACH + 1 and mass[high] > NEGLIGIBLE
        for at in range(high, low - 1, -1):
            mass[at] += surprise * (mass[at - 1] - mass[at])
    else:
        low -= low > 1 and mass[low] > NEGLIGIBLE
        for at in range(low, high + 1):
            mass[at] += surprise * (mass[at + 1] - mass[at])
    return low, high


def _resampled_mass(residuals: np.ndarray, people: int) -> tuple[np.ndarray, float, float]:
    """The sum of `people` draws from standardised residuals: its masses, lowest value, spacing."""
    low, high = residuals.min(), residuals.max()
    # Wide enough for the bulk and for several outliers at once; anything beyond wraps around.
    reach = 8 * math.sqrt(people)
    repeats = 4 + 8 * people / len(residuals)
    lowest = max(people * low, repeats * low - reach)
    highest = min(people * high, repeats * high + reach)
    # Binning spreads each draw over two grid points, so the grid must be finer than one draw.
    size = GRID * 2 ** max(0, math.ceil(math.log2(2 * (highest - lowest) / GRID)))
    margin = min(people + 1, size // 16)
    spacing = (highest - lowest) / (size - 2 * margin)
    left, share = np.divmod(residuals / spacing, 1.0)
    bins = left.astype(np.int64)
    one = np.bincount(bins % size, 1 - share, size) + np.bincount((bins + 1) % size, share, size)
    mass = np.fft.irfft(np.fft.rfft(one / len(residuals)) ** people, size)
    mass = np.roll(mass, margin - math.floor(lowest / spacing)).reshape(GRID, -1).sum(axis=1)
    mass[mass < 1e-13] = 0.0  # The transform's rounding noise.
    mass /= mass.sum()
    centre = mass @ np.arange(GRID)
    spacing = math.sqrt(people / (mass @ (np.arange(GRID) - centre) ** 2))
    return mass, -centre * spacing, spacing


@compiled
def set_resampled(laws: Laws, people: np.ndarray, residuals: np.ndarray) -> None:
    """Make sum `i` that of `people[i]` draws from `residuals`, whose mean is 0 and variance 1."""
    third, fourth = 0.0, -3.0
    for residual in residuals:
        third += residual**3 / len(residuals)
        fourth += residual**4 / len(residuals)
    fewest = max(SMOOTH_PEOPLE, (third / SMOOTH_SKEW) ** 2, abs(fourth) / SMOOTH_KURTOSIS)
    sum_of_size = np.full(len(residuals) + 1, -1)
    free = 0
    for index in range(len(people)):
        size = int(people[index])
        if size >= fewest:
            set_smooth(laws, index, np.nan, people[index], size * third, size * fourth)
        elif sum_of_size[size] >= 0:
            laws.law[index] = laws.law[sum_of_size[size]]
        else:
            with numba.objmode(mass="float64[::1]", lowest="float64", spacing="float64"):
                mass, lowest, spacing = _resampled_mass(residuals, size)
            free = set_steps(laws, index, free, mass, lowest, spacing)
            sum_of_size[size] = index
