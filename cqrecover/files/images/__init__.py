"""Images, one file for each format."""
