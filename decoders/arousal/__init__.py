"""The Concentration Insufficiency Index of Müller et al. (2008, 4.4 to 4.6)."""
