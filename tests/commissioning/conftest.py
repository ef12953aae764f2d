from tests.drivers.conftest import far_lab, lab

__all__ = ["far_lab", "lab"]
