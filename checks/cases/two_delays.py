"""Wide random cases for the "Your case" of two_delays."""

from delaypop.compendium.notebook.sampling import log_uniform


def wide_case(rng):
    """Any of the four outcomes of competition, in any units, with delays from none to violent cycles.

    Some cases have equal delays, and some equal species, of which half start level.
    """
    eps1 = log_uniform(rng, 0.01, 100)
    eps2 = eps1 * log_uniform(rng, 0.05, 20)
    a11, a22 = log_uniform(rng, 1e-3, 1e3, 2)
    capacity_x, capacity_y = eps1 / a11, eps2 / a22
    harm_x, harm_y = (
        log_uniform(rng, 1e-3, 10) if rng.random() < 0.5 else rng.uniform(0.1, 1.3) for _ in "xy"
    )
    tau_x, tau_y = (log_uniform(rng, 0.2, 6) / eps * (rng.random() < 0.9) for eps in (eps1, eps2))
    if rng.random() < 0.15:
        tau_x = tau_y = min(tau_x, tau_y)
    case = {
        "eps1": eps1,
        "eps2": eps2,
        "a11": a11,
        "a12": harm_x * eps1 / capacity_y,
        "a21": harm_y * eps2 / capacity_x,
        "a22": a22,
        "tau_x": tau_x,
        "tau_y": tau_y,
        "history_x": capacity_x * log_uniform(rng, 1e-4, 10),
        "history_y": capacity_y * log_uniform(rng, 1e-4, 10),
    }
    if rng.random() < 0.06:
        case |= {"eps2": eps1, "a22": a11, "a12": harm_x * a11, "a21": harm_x * a11, "tau_y": tau_x}
        case["history_y"] = case["history_x"] * rng.choice([1, 2])
    return {name: float(value) for name, value in case.items()}
