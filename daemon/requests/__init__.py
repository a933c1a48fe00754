"""The methods that clients call, by topic. docs/protocol.md describes each."""
