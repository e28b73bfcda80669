"""The database. Each function takes a connection, and returns records."""
