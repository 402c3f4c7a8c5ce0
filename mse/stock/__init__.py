"""The stock and its fisheries: biology, fleets, recruitment, history, reference points and the year step."""
