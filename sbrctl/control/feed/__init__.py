"""The adaptive strategy's feed: its flow, and the checks on what the sludge does with it."""
