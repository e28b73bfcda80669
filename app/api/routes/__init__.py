"""The routes, a module for each group in the OpenAPI document."""
