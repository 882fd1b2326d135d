"""Standard normal draws and quantiles for compiled code.

numba's own generator cannot be seeded cheaply for each of millions of tests, so this is
SplitMix64 under Marsaglia and Tsang's ziggurat. A generator's state is one uint64 in an array.
"""

import math

import numpy as np

from irp_core.jit import inner, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_TAIL_START = 3.6541528853610088
_LAYER_AREA = 4.928673233974655e-3
_LAYERS = 256


def _layer_edges() -> np.ndarray:
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL_START**2), _TAIL_START]
    while len(edges) < _LAYERS:
        height = _LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2)
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGE = _layer_edges()
_HEIGHT = np.exp(-0.5 * _EDGE**2)


@inner
def scramble(bits: np.uint64) -> np.uint64:
    """A one-to-one hash of 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def _next_bits(state: np.ndarray) -> np.uint64:
    state[0] += _GOLDEN
    return scramble(state[0])


@inner
def uniform(state: np.ndarray) -> float:
    """A draw from [0, 1)."""
    return float(np.int64(_next_bits(state) >> np.uint64(11))) * 2.0**-53


@inner
def _normal(state: np.ndarray) -> float:
    while True:
        bits = _next_bits(state)
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        x = (np.int64(bits) >> 11) * 2.0**-52 * _EDGE[layer]
        if abs(x) < _EDGE[layer + 1]:
            return x
        if layer == 0:
            while True:
                beyond = -math.log1p(-uniform(state)) / _TAIL_START
                if -2.0 * math.log1p(-uniform(state)) > beyond * beyond:
                    return math.copysign(_TAIL_START + beyond, x)
        height = _HEIGHT[layer] + uniform(state) * (_HEIGHT[layer + 1] - _HEIGHT[layer])
        if height < math.exp(-0.5 * x * x):
            return x


@kernel
def fill_normal(state: np.ndarray, out: np.ndarray, size: int) -> None:
    """Fill `out[:size]` with standard normal draws."""
    for i in range(size):
        out[i] = _normal(state)


@kernel
def lower_quantile(probability: float) -> float:
    """The standard normal quantile of a probability in (0, 0.5], to about 1e-9."""
    t = math.sqrt(-2.0 * math.log(probability))
    # Abramowitz and Stegun 26.2.23, then one step of Halley's method.
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    ) - t
    error = 0.5 * math.erfc(-x / math.sqrt(2.0)) - probability
    newton = error * math.sqrt(2.0 * math.pi) * math.exp(0.5 * x * x)
    return x - newton / (1.0 + 0.5 * x * newton)
