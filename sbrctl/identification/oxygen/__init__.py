"""Fitting kinetics to oxygen logs."""
