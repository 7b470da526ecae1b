"""WFDB records. docs/formats.md says which parts the wfdb package reads, and why not all."""
