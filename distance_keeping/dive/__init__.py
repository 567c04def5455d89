"""What needs a whole recording: its record, track, diagnosis and ensembles."""
