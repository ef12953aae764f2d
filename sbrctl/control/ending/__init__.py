"""The end of a batch: independent witnesses, each with one physical reason, and their verdict."""
