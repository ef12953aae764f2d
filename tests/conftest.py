import gc
import os

# As the command line does: BLAS threads would only spin, and take a core from another worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Every library is loaded by now, and the collector need not walk them again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    """Those with a time limit of their own are the slowest. Left to the end, they idle a core."""
    items.sort(key=lambda item: item.get_closest_marker("timeout") is None)
