"""popsyn: a population synthesizer built on PostgreSQL."""
