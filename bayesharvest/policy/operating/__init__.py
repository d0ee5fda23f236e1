"""The operating model: true dynamics, observation error and implementation error."""
