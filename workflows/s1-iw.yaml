# A pair like Sentinel-1's in IW: TOPS, over a scene where three bursts of two sub-swaths meet. It needs no download.
# docs/sentinel1.md shows how to fly real products. Units are in the key names; docs/keys.md lists every key.
seed: 1
radar:
  carrier_hz: 5.405e9
  mode: tops
  prf_hz: 1451.6                # these four are IW2's, and the other sub-swaths have their own
  integration_time_s: 0.143     # of each pixel: 313 Hz of Doppler
  range_resolution_m: 3.10
  steering_deg_s: 0.9799
  nesz_db: -26                  # in the middle of a burst, at the scene's range
  bursts: {cycle_s: 2.758, overlap: 0.05, offset_s: 1.2}
  swaths:                       # from near to far, about the scene's centre; add IW3 for a wider scene
    - {width_m: 85000, prf_hz: 1717.1, integration_time_s: 0.146, range_resolution_m: 2.65, steering_deg_s: 1.5904}
    - {width_m: 85000, integration_time_s: 0.140}
platform:
  kind: orbit                   # a circle, aimed so that it passes broadside to the scene
  altitude_m: 693000
  inclination_deg: 98.18
  incidence_deg: 36.3
  direction: descending
  repeat_track: true
antenna:
  azimuth_length_m: 12.3
  azimuth_elements: 14          # steered by their phases, which scallops the noise
  elevation_length_m: 0.45      # the beams of IW are wider than the antenna's 0.82 m would make them
epoch: 2024-03-18T05:26:00
acquisitions_s: {count: 2, interval_s: 1036800}
scene:
  synthetic: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 6000, range_extent_m: 1500}
  surroundings: false
vegetation: typical             # docs/vegetation.md. `classes` replaces any of them
focusing:                       # as ESA's processor
  azimuth_window: 0.75
  range_window: 0.75
  remove_pattern: true
coherence:
  window: [5, 19]               # pixels in azimuth and range
