"""Tables, SDR records, ISO 20022 and FIXML."""
