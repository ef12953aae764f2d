from tests.service.web.conftest import record

__all__ = ["record"]
