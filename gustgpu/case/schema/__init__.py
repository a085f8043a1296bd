"""The keys of a case file. docs/case.md describes each."""
