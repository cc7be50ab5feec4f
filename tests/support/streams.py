"""Streams that are hard for a rank summary. Each takes a length and a seed, and gives x and y."""

import numpy as np


def gaussian(n, seed, correlation=0.8):
    covariance = [[1, correlation], [correlation, 1]]
    return np.random.default_rng(seed).multivariate_normal([0, 0], covariance, n).T


def independent(n, seed):
    return gaussian(n, seed, correlation=0)


def comonotone(n, seed):
    x = gaussian(n, seed)[0]
    return x, np.exp(x)


def countermonotone(n, seed):
    x = gaussian(n, seed)[0]
    return x, -x


def tied(n, seed):
    """Flow counters: over half the flows have one packet, and packets come in five sizes."""
    rng = np.random.default_rng(seed)
    packets = rng.zipf(2.1, n).astype(float)
    return packets * rng.choice([40, 40, 40, 52, 60, 576, 1500], n), packets


def ascending(n, seed):
    return _gaussian_sorted_by(lambda x: x, n, seed)


def outside_in(n, seed):
    return _gaussian_sorted_by(lambda x: -abs(x), n, seed)


def inside_out(n, seed):
    return _gaussian_sorted_by(abs, n, seed)


def drifting(n, seed):
    return gaussian(n, seed) + np.outer([20, -20], np.arange(n) / n)


def narrowing(n, seed):
    """Closes in on a point by a factor of 10¹², so new values fall inside old wide cells."""
    return gaussian(n, seed) * 10 ** (-12 * np.arange(n) / n) + [[np.pi], [np.e]]


def _gaussian_sorted_by(key, n, seed):
    pairs = gaussian(n, seed)
    return pairs[:, np.argsort(key(pairs[0]))]


STREAMS = [
    gaussian,
    independent,
    comonotone,
    countermonotone,
    tied,
    ascending,
    outside_in,
    inside_out,
    drifting,
    narrowing,
]
