# conda env create -f envs/environment.yaml && conda activate hpdwind && pip install --no-deps .
name: hpdwind
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11
  - pip
  - astropy>=7.2
  - cftime>=1.6.4
  - finufft>=2.3
  - h5py>=3.12.1
  - matplotlib>=3.9
  - mpi4py>=4.1
  - mpich>=4.3.1
  - netcdf4>=1.7.1
  - numba>=0.64,<0.69
  - numpy>=2.4.5
  - pint>=0.24.4
  - pydantic>=2.11
  - pyyaml>=6.0.3
  - rich>=13
  - scipy>=1.15.3
  - snakemake>=9.27,<9.28
  - snakemake-executor-plugin-slurm>=2.8,<3
  - typer>=0.16
  - xarray>=2025.1
