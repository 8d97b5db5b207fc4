# A pair like TerraSAR-X's in stripmap, eleven days apart. docs/workflow.md gives the sources.
# Values marked "assumed" have none. Units are in the key names; docs/keys.md lists every key.
#
# It leaves out the quantisation, and X band's own backscatter: the landscape has the same sigma0 in every band.
seed: 1
radar:
  carrier_hz: 9.65e9
  prf_hz: 3800                  # assumed
  integration_time_s: 0.45      # assumed: of each pixel, for about 3 m
  range_resolution_m: 1.5       # assumed: slant range at 100 MHz
  nesz_db: -21                  # assumed, at the scene's centre
  mode: stripmap
platform:
  kind: orbit
  altitude_m: 514000
  inclination_deg: 97.44
  incidence_deg: 35             # assumed
  repeat_track: true
antenna:                        # assumed
  azimuth_length_m: 4.8
  elevation_length_m: 0.7
epoch: 2024-03-18T17:10:00
acquisitions_s: {count: 2, interval_s: 950400}          # 11 days
scene:
  synthetic: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 800, range_extent_m: 560}
  surroundings: true
vegetation: typical             # docs/vegetation.md. `classes` replaces any of them
simulation:
  reference: false
coherence:
  window: [9, 9]                # pixels in azimuth and range
