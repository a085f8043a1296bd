"""From the files of a finite-element program to a case. See docs/import.md."""
