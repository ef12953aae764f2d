from tests.service.conftest import lab, lockstep, pilot

__all__ = ["lab", "lockstep", "pilot"]
