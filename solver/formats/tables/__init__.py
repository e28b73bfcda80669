"""Scenarios and profiles as CSV or Excel, however a spreadsheet has saved them."""
