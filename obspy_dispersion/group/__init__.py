"""Group velocity from one seismogram or one noise correlation."""
