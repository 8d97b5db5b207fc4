# A pair like NISAR's in L band, at 20 MHz, over a small part of its swath. docs/workflow.md gives the sources.
# Values marked "assumed" have none. Units are in the key names; docs/keys.md lists every key.
#
# It leaves out:
# - SweepSAR. The real radar lights 242 km at once and follows the echo with a narrow beam. Here one narrow beam serves
#   both ways, so the range ambiguities are far lower than NISAR's, and a scene over some 20 km deep runs out of the beam.
# - The varying PRF, and the gaps that transmissions leave in the echo. This scene lies between two of them.
# - The 5 MHz side band, the S band and radio interference.
# - The second polarisation and Faraday rotation, which `radar.polarisations` and `atmosphere.ionosphere` add.
# - The canopy's height, so a baseline costs forest no more than it costs the ground. `scene.canopy` adds it.
# - L band's own backscatter: the landscape has the same sigma0 in every band.
seed: 1
radar:
  carrier_hz: 1.229e9
  prf_hz: 1650                  # of the mission's simulator
  integration_time_s: 2.5       # of each pixel: 6 m before the antenna's taper, as the mission's processor has it
  range_resolution_m: 7.49      # slant range, c / 2B
  mode: stripmap
  chirp: {duration_s: 20e-6}
  bits: 4                       # assumed
  budget:
    mean_power_w: 46.3          # 12 transmitters of 117 W, for 20 us in each pulse interval
    gain_db: 38.2               # the mean of 34.1 dBi on transmit and 42.3 dBi on receive
    noise_figure_db: 3.5
    losses_db: 3                # assumed
platform:
  kind: orbit
  altitude_m: 747000
  inclination_deg: 98.4
  incidence_deg: 40             # assumed, about the middle of the swath
  look_side: left
  repeat_track: true
  baselines_m: [0, 100]         # assumed; the orbit is held within 500 m
antenna:
  diameter_m: 12
  edge_taper_db: 10             # gives the 1.3 degrees of the mission's simulated beam along the track
epoch: 2026-03-18T05:30:00
acquisitions_s: {count: 2, interval_s: 1036800}         # 12 days
scene:
  synthetic: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 2000, range_extent_m: 1400}
  surroundings: true
vegetation: typical             # docs/vegetation.md. `classes` replaces any of them
simulation:
  reference: false
coherence:
  window: [11, 7]               # pixels in azimuth and range
