"""`bcid report`: one HTML page that shows why a calibration got its verdict."""
