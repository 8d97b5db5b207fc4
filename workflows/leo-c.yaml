# A stack like Sentinel-1's in stripmap: twelve passes, twelve days apart, over a subsiding plain.
# Units are in the key names, and paths are relative to this file. docs/keys.md lists every key.
seed: 1
radar:
  carrier_hz: 5.405e9
  prf_hz: 1700
  integration_time_s: 0.4       # of each pixel; an acquisition lasts as long as the scene needs
  range_resolution_m: 3         # slant range, c / 2B
  nesz_db: -22                  # at the scene's centre
  mode: stripmap
platform:
  kind: orbit                   # a circle, aimed so that it passes broadside to the scene
  altitude_m: 693000
  inclination_deg: 98.18
  incidence_deg: 39
  direction: ascending
  repeat_track: true            # every acquisition flies the same pass
  # baselines_m: [0, 40, -65, 20, 90, -30, 55, -80, 10, 70, -45, 25]      # perpendicular, one for each acquisition
antenna:
  azimuth_length_m: 12.3
  elevation_length_m: 0.82
deformation:                    # truth.zarr holds its phase
  rate_mm_yr: -60
  bowl: {sigma_m: 400}
epoch: 2024-03-18T17:06:00      # UTC of time 0, which dates the maps
acquisitions_s: {count: 12, interval_s: 1036800}
scene:
  synthetic: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 2000, range_extent_m: 1400}
  # For your own maps, put these lines in its place:
  # backscatter: {path: s1.tif, band: 1, units: db}     # db, power, amplitude or auto
  # landcover: {path: lc.tif, legend: esa-cci}          # or a map such as {1: water, 2: trees}
  # dem: {path: dem.tif}
vegetation: typical             # docs/vegetation.md. `classes` replaces any of them
coherence:
  window: [11, 11]              # pixels in azimuth and range
  pairs: first                  # a map for each lag; coherence.csv holds every pair, by class, for `swaysar fit`
