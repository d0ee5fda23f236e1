"""Closed-loop simulation of management procedures, and its performance measures."""
