"""From files and records to samples."""
