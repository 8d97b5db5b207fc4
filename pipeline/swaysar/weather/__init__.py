"""The wind by date at one place, from the files of reanalyses and stations."""
