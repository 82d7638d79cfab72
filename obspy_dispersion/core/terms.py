"""The names of waves and velocities, what tells m/s from km/s, and the length of a day."""

SLOWEST_IN_METRES = 15.0  # above any velocity in km/s (Vp reaches 14 in the mantle), and half of peat's Vs in m/s
KINDS = ("phase", "group")
WAVES = ("rayleigh", "love")
DAY = 86400  # s
