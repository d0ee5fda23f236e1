"""What a fit hands to the simulator: its dynamics, harvesting and monitoring."""
