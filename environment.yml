# conda env create -f environment.yml && conda activate delaypop && delaypop reproduce
name: delaypop
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - markdown-it-py>=3.0
  - matplotlib>=3.9
  - mdit-py-plugins>=0.4
  - mpmath>=1.3
  - nbval>=0.11
  - numba>=0.61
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
