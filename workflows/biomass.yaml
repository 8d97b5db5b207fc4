# Three passes like those of BIOMASS in P band, three days apart. docs/workflow.md gives the sources.
# Values marked "assumed" have none. Units are in the key names; docs/keys.md lists every key.
#
# It leaves out:
# - The canopy's height, which BIOMASS is there to measure. A baseline costs forest no more than it costs the ground, so
#   its coherence is too high, and there is nothing for tomography to find. `scene.canopy` adds it.
# - Polarisation, which `radar.polarisations` adds. The real radar sends H and V in turn, and its worst range ambiguities
#   come from the other one's pulses; those are left out in any case.
# - The ionosphere. `atmosphere.ionosphere` adds its delay and, with polarisations, Faraday rotation; not scintillation.
# - Radio interference, the length of the pulse, and the quantisation.
# - P band's own backscatter: the landscape has the same sigma0 in every band.
seed: 1
radar:
  carrier_hz: 435e6
  prf_hz: 1550                  # assumed, for one polarisation
  integration_time_s: 3.9       # of each pixel; chosen for the published 9 m
  range_resolution_m: 25        # slant range: 6 MHz
  nesz_db: -27                  # the mission's stated figure, here at the scene's centre
  mode: stripmap
platform:
  kind: orbit
  altitude_m: 666000
  inclination_deg: 98
  incidence_deg: 27             # the swaths span 23 to 31 degrees
  look_side: left               # assumed
  repeat_track: true
  baselines_m: [0, 700, 1400]   # assumed: steps of about a seventh of the critical baseline
antenna:
  diameter_m: 12
  edge_taper_db: 10             # assumed
epoch: 2026-03-18T05:30:00
acquisitions_s: {count: 3, interval_s: 259200}          # 3 days
scene:
  synthetic: {lon_deg: 10.7, lat_deg: 45.6, azimuth_extent_m: 3000, range_extent_m: 4000}
  surroundings: true
vegetation: typical             # docs/vegetation.md. `classes` replaces any of them
simulation:
  reference: false
coherence:
  window: [19, 3]               # pixels in azimuth and range
