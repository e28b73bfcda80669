"""Live states, the alert rules, and the delivery of events."""
