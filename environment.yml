# The dependencies from conda-forge. Then add the package: pip install --no-deps .
# nutpie, the faster sampler, is optional: conda install -c conda-forge nutpie
name: bayesosc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - arviz>=0.21,<1  # some builds of PyMC 5 admit ArviZ 1, and then fail to import
  - cachetools<7  # a later one breaks ADVI in PyMC 5
  - h5netcdf>=1.4
  - h5py>=3.11
  - jinja2>=3.1
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - mne-base>=1.9
  - mne-bids>=0.16
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pybv>=0.7.6
  - pymatreader>=1.0
  - pymc>=5.22
  - pytensor>=2.30.2
  - rich>=13.7.1
  - scipy>=1.14
  - threadpoolctl>=3.5
  - xarray>=2025.1
