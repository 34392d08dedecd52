"""What a paper's notebook is written with: claims, evidence, sampling, figures and sliders."""

import gc

# numba and matplotlib keep a million objects alive. At Python's usual thresholds, searching them for garbage
# takes over a second of every notebook.
gc.set_threshold(10_000, 10, 20)
