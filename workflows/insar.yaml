# A year of C-band images from a low orbit, with the truth, to test an InSAR time-series processor: docs/insar.md.
# Units are in the key names, and paths are relative to this file. docs/keys.md lists every key.
seed: 1
radar:
  carrier_hz: 5.405e9
  prf_hz: 1700
  integration_time_s: 0.5       # of each pixel
  range_resolution_m: 7.5       # slant range. With the time above, pixels are 5 x 10 m, as in OPERA's products
  nesz_db: -22
  mode: stripmap
platform:
  kind: orbit
  altitude_m: 693000
  inclination_deg: 98.18
  incidence_deg: 39
  direction: ascending
  repeat_track: true
  baselines_m: [0, 40, -65, 20, 90, -30, 55, -80, 10, 70, -45, 25, -15, 60, -55]      # perpendicular
epoch: 2024-01-03T17:06:00
acquisitions_s: {count: 15, interval_s: 2073600}        # 24 days apart
# For your own dates, remove epoch, acquisitions_s and baselines_m. Give a list, or a table with the columns date and baseline_m:
# acquisitions: dates.csv
scene:
  synthetic: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 4000, range_extent_m: 2400}
  # For your own land cover, put this line in its place:
  # landcover: {path: lc.tif, legend: worldcover}
  bright_points:                # persistent scatterers
    urban: {per_km2: 300, rcs_dbsm: 25, spread_db: 4}
  surroundings: false
vegetation: typical             # docs/vegetation.md
classes:                        # a dry site, whose open ground lasts longer: coherence falls from 1 to gamma_inf
  fields: {model: grw, gamma_inf: 0.3, tau_s: 2592000}          # 30 days
  bare: {model: grw, gamma_inf: 0.6, tau_s: 5184000}            # 60 days
deformation:                    # vertical, in a bowl under a town
  rate_mm_yr: -60
  bowl: {sigma_m: 500, lon_deg: 10.693, lat_deg: 45.595}
  seasonal: {amplitude_mm: 5, peak: 2024-03-01}
  # steps: [{date: 2024-08-20, size_mm: -10}]
atmosphere:
  troposphere: {turbulence_rms_m: 0.003}
focusing:
  coregistration: ideal
simulation:
  engine: image                 # no raw data
  reference: false
coherence:
  window: [11, 5]               # pixels in azimuth and range; also the looks of `export --format mintpy`
  pairs: {nearest: 3}
