# From the project's folder:  conda env create -f environment.yml
name: metcal
channels:
  - conda-forge
  - nodefaults
dependencies:
  # conda-forge builds all the libraries below for this Python. A newer one can lack some for months.
  - python=3.12
  - cftime>=1.6
  - h5py>=3.10
  - matplotlib-base>=3.8
  - netcdf4>=1.6.5
  - numpy>=1.26
  - pandas>=2.2
  - pillow>=10
  - python-isal>=1.6
  - pyyaml>=6
  - shapely>=2.1
  # These are plain Python, but they bring compiled libraries with them.
  - ipykernel>=6.29
  - jupyterlab>=4.1
  - papermill>=2.6,<3
  - psutil>=5.9
  - pydantic>=2.7
  - pip
  # pip adds metcal, its remaining plain Python libraries, and deflate.
  - pip:
      - .
