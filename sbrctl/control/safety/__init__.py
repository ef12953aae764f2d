"""Checks on the readings, the alarms that they raise, and the interlocks on the pumps."""
