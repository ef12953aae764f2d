"""Setting a rig up: `doctor`, calibration, and moving its outputs by hand."""
