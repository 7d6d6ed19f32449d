"""This package analyses a simulated field in time: its peak, frequency, pulses and long-term behaviour."""
