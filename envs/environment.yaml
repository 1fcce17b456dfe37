# conda env create -f envs/environment.yaml && conda activate ulbdm && pip install --no-deps .
name: ulbdm
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python >=3.11
  - pip
  - numpy >=2.4.5
  - scipy >=1.15.3
  - h5py >=3.11
  - zstandard >=0.22
  - pyerfa >=2.0.1.3
  - pydantic >=2.11
  - pyyaml >=6.0.3
  - igwn-segments >=2.0
  - igwn-ligolw >=2.1
  - gwosc >=0.8.3
  - requests >=2.31
  - urllib3 >=2.0.2
  - tqdm >=4.66
  - matplotlib-base >=3.10
  - jinja2 >=3.1
  - bokeh >=3.7
  - pandas >=2.3.3
  - joblib >=1.4
  - hepdata-lib >=0.19
  - threadpoolctl >=3.5
  - psutil >=6.0
  - distributed >=2024.8
  - snakemake-minimal >=9.27,<10
  - snakemake-executor-plugin-slurm >=2.8
  # frames and SFTs
  - python-lalframe
  - python-lalpulsar
  # MPI
  - mpi4py >=4.1
  - mpich
  - pip: [deflate>=0.9]
