"""A small transformer that predicts words, in a process of its own. It needs the extra `bcid[language]`."""
