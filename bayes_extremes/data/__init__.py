"""The steps from a file or a record to a sample of extremes."""
