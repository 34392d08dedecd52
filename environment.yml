# conda env create -f environment.yml && conda activate delaypop && delaypop reproduce
name: delaypop
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - ipykernel>=6.29
  - ipython>=8.24
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyter_client>=8.6
  - jupyter_core>=5.7
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - llvmlite>=0.46
  - markdown-it-py>=3.0
  - markupsafe>=2.1
  - matplotlib>=3.9
  - mdit-py-plugins>=0.4
  - mpmath>=1.3
  - nbclient>=0.10
  - nbformat>=5.10
  - nbval>=0.11
  - numba>=0.64,<0.69  # we use its internals: docs/commands.md says how to lift the cap
  - numpy>=2.0
  - papermill>=2.6
  - pillow>=10.0
  - pygments>=2.17
  - pyyaml>=6.0
  - scipy>=1.14
  - tqdm>=4.66
  - pip
  - pip:
      - -e .
