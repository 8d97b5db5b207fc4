# The X-band geosynchronous radar of Monti-Guarnieri et al., Remote Sensing 12(16), 2545, 2020, Table 1.
# Units are in the key names, and paths are relative to this file. docs/keys.md lists every key.
seed: 1
radar:
  carrier_hz: 9.6e9
  prf_hz: 50
  integration_time_s: 450
  range_resolution_m: 20        # slant range, c / 2B
  # nesz_db: -22                # left out: no thermal noise. Or, in its place, a link budget:
  # budget: {mean_power_w: 350, gain_db: 50, noise_figure_db: 3, losses_db: 3}
platform:
  kind: linear                  # a straight level track, broadside to the scene's centre at mid-aperture
  velocity_m_s: 23.2
  slant_range_m: 3.8e7
  incidence_deg: 52
  look_azimuth_deg: 0           # direction of growing ground range, clockwise from north
acquisitions_s: [0, 450]        # start times; a linear platform repeats its track in each
scene:
  # The middle half of the paper's 260 km. Towards the ends of the lit ground there is less clutter, and more coherence.
  uniform: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 130000, range_extent_m: 5000, sigma0_db: -10, class: trees}
  # For your own maps, put these two lines in its place:
  # backscatter: {path: s1.tif, band: 1, units: db}     # db, power, amplitude or auto
  # landcover: {path: lc.tif, legend: esa-cci}          # or a map such as {1: water, 2: trees}
  surroundings: {azimuth_extent_m: 260000}              # the paper's lit ground, from which the clutter comes
wind_m_s: 5                     # sets the default classes: water, trees, fields, bare, urban
# classes:                      # replace or add classes
#   fields: {model: soe, gamma_fast: 0.3, tau_fast_s: 2, gamma_inf: 0.1, tau_s: 172800}
simulation:
  engine: auto                  # exact, fast or auto
  reference: true               # also make the image without decorrelation
coherence:
  window: [11, 11]              # pixels in azimuth and range
