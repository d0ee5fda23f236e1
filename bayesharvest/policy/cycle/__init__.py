"""The yearly cycle: from one plan and a longer table to the next plan, and its simulation."""
