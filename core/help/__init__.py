"""Telling a carer who is out of the room: the routes, and when to use them. The daemon and talk both do."""
