"""Drowsiness, measured by the Concentration Insufficiency Index (CII) of Müller et al. (2008, 4.4 to 4.6)."""
