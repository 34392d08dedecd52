"""What the notebooks share: claims, figures, sampling, sliders, and the commands that run them."""
