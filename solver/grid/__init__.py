"""The owner's equipment (`Grid`), a scenario's changes to it, and the per-unit model that follows (`Network`)."""
