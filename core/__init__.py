"""The words that every other part shares. Only `stream` needs numpy."""

VERSION = "0.3.0"
