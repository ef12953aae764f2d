"""Modbus devices, and the lines that they share."""
