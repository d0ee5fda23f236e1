"""The management procedure, from data to an estimate to a quota, and saved plans."""
