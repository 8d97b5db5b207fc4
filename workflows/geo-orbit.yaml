# A C-band radar on an eccentric, slightly inclined geosynchronous orbit, with an antenna, noise and an atmosphere.
# Units are in the key names, and paths are relative to this file. docs/keys.md lists every key.
seed: 1
radar:
  carrier_hz: 5.405e9
  prf_hz: 50
  integration_time_s: 900
  range_resolution_m: 20        # slant range, c / 2B
  nesz_db: -22                  # at the scene's centre
platform:
  kind: orbit                   # geosynchronous, since semi_major_axis_m is left out
  eccentricity: 0.00378         # swings it east and west once a day, at up to 23.2 m/s
  inclination_deg: 0.05
  node_lon_deg: 100.7           # the three angles add up to its mean longitude, 10.7 E
  argument_of_perigee_deg: 90
  mean_anomaly_deg: 178.12      # puts the apogee in the middle of the first acquisition
antenna:                        # stares at the scene's centre; the beam is 300 km wide in azimuth
  azimuth_length_m: 6
  elevation_length_m: 6
atmosphere:                     # focusing does not know these delays; truth.zarr holds their phase
  troposphere: {zenith_delay_m: [2.40, 2.41], turbulence_rms_m: 0.001}    # still air; try 0.01 for a summer's day
  ionosphere: {tec_tecu: [10, 11]}
acquisitions_s: [0, 86164.0989] # the track comes back after a sidereal day
scene:
  synthetic: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 60000, range_extent_m: 6000}
  # For your own maps, put these two lines in its place:
  # backscatter: {path: s1.tif, band: 1, units: db}     # db, power, amplitude or auto
  # landcover: {path: lc.tif, legend: esa-cci}          # or a map such as {1: water, 2: trees}
  surroundings: true            # the rest of the beam falls on land like the scene's, which sends clutter into it
vegetation: typical             # docs/vegetation.md. `classes` replaces any of them
coherence:
  window: [11, 11]              # pixels in azimuth and range
