"""The stages of a study: fits, checks, advice and the report."""
