"""The long-running process: sources, decoders, recording, calibration and the socket."""
