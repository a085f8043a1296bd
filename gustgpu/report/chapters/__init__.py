"""The chapters of the report. contents.py puts them in order."""
