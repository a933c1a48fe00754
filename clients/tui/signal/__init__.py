"""The signal screen: traces, a spectrum, and each electrode's quality."""
