# A pair like TerraSAR-X's in stripmap, at 100 MHz, eleven days apart. docs/workflow.md gives the sources.
# Values marked "assumed" have none. Units are in the key names; docs/keys.md lists every key.
#
# It leaves out the quantisation, and X band's own backscatter: the landscape has the same sigma0 in every band.
seed: 1
radar:
  carrier_hz: 9.65e9
  prf_hz: 3800                  # assumed; the radar has 2,000 to 6,500
  integration_time_s: 0.45      # of each pixel: about 3 m
  range_resolution_m: 1.5       # slant range, c / 2B
  nesz_db: -21                  # assumed, at the scene's centre; the mission promises -19 over the swath
  mode: stripmap
platform:
  kind: orbit
  altitude_m: 514000
  inclination_deg: 97.44
  incidence_deg: 35             # assumed; stripmap spans 20 to 45 degrees
  repeat_track: true
antenna:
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
