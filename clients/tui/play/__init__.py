"""The feedback screen: games, practice and the spellers."""
