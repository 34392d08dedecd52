"""Wide random cases for "Your case" of the distributed-delay notebook."""

import math

import numpy as np

from delaypop.compendium.notebook.sampling import log_uniform


def wide_case(rng):
    """Two to four species, with some twins, near-neutral sets, cyclic triples and help beyond (H5)."""
    n = rng.choice([2, 3, 4], p=[0.6, 0.32, 0.08])
    own, kind = np.eye(n, dtype=bool), rng.random()
    rate = log_uniform(rng, 0.05, 20) * log_uniform(rng, 0.3, 3, n)
    tau = log_uniform(rng, 0.03, 15) * log_uniform(rng, 0.5, 2, n) / rate.mean()
    d, capacity = log_uniform(rng, 0.01, 3, n) / tau * (rng.random() > 0.2), log_uniform(rng, 1e-3, 1e4, n)
    harm = log_uniform(rng, 0.03, 2) * log_uniform(rng, 0.1, 5, (n, n))
    if kind < 0.06:
        harm = 1 + log_uniform(rng, 1e-7, 0.03) * rng.uniform(-1, 1, (n, n))
    elif kind < 0.3 and n == 3:
        harm = np.roll(own, 1, 1) * rng.uniform(0.1, 0.95) + np.roll(own, 2, 1) * rng.uniform(1.05, 3)
    even = np.outer(rate, 1 / capacity)
    seasons, memory = rng.random() * (rng.random() < 0.55), log_uniform(rng, 0.01, 0.7) * (rng.random() < 0.5)
    case = {"b": rate * np.exp(d * tau), "d": d, "tau": tau, "a": even * np.where(own, 1, harm)}
    case |= {name: seasons * rng.uniform(-1, 1, n) for name in ("b_swing", "d_swing")}
    case |= {"a_swing": seasons * rng.uniform(-1, 1, (n, n)), "phase": rng.uniform(0, math.tau, n)}
    for name in ("c_recent", "c_old"):
        masses = memory * rng.uniform(-1, 1, (n, n))
        case[name] = masses * np.where(masses > 0, even, np.minimum(even, np.diag(even)[:, None]))
    case["history"] = capacity * log_uniform(rng, 1e-30 if rng.random() < 0.1 else 1e-3, 10, n)
    if kind > 0.97:
        case = {
            name: np.full(n, value[0]) if value.ndim == 1 else np.where(own, value[0, 0], value[0, 1])
            for name, value in case.items()
        } | {"a": even[0, 0] * np.where(own, 1, harm[0, 1]), "c_recent": np.zeros(1), "c_old": np.zeros(1)}
    period = (1 / rate + tau).max() * log_uniform(rng, 0.2, 30)
    return {name: value.tolist() for name, value in case.items()} | {"period": float(period)}
