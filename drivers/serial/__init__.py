"""Serial amplifiers: for each a pure parser, and a thin shell around pyserial."""
