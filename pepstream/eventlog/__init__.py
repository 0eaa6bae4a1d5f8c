"""Appending to topics and reading them: on Kafka, or on a table in PostgreSQL."""
