"""The config's `io` section, which maps signals to instruments."""
