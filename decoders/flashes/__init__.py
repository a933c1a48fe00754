"""Choosing by flashes: options light at random, and the response to the wanted one's flashes shows which it is."""
