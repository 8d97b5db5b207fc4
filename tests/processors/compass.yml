# COMPASS, for `make test-sentinel1`. Nothing here is compiled.
channels: [conda-forge]
dependencies:
  - python=3.12
  - compass=0.5.6
  - isce3=0.24.4
  - s1reader=0.2.5
  - libgdal-netcdf    # the driver with which COMPASS makes its browse images
