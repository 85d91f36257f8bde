"""Small problems with a categorical input, and the dense formula of their correlation."""

import numpy as np

METALS = ["steel", "brass", "zinc", "tin"]
QUICK = {"kernel": "matern52", "noise": "constant", "warp": False}


def response(x, metal):
    """Steel and brass respond alike, and so do zinc and tin."""
    is_first_pair = np.isin(metal, METALS[:2])
    return np.where(is_first_pair, np.sin(6 * x), 4 * (x - 0.5) ** 2) + 0.05 * x * (metal == "tin")


def runs(count=48, sd=0.03, seed=0, replicates=1):
    """Columns by name, and the outputs."""
    rng = np.random.default_rng(seed)
    x, metal = rng.permutation(count) / (count - 1), np.array(METALS)[np.arange(count) % 4]
    x, metal = np.repeat(x, replicates), np.repeat(metal, replicates)
    return {"x": x, "metal": metal}, response(x, metal) + sd * rng.standard_normal(len(x))


def matern52(t):
    s = np.sqrt(5) * abs(t)
    return (1 + s + s**2 / 3) * np.exp(-s)
