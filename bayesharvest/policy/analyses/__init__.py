"""Stand-alone analyses: prescribed take, fixed escapement and the value of information."""
