"""What a paper's notebook is written with: claims, evidence, sampling, figures and sliders."""
