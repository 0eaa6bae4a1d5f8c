"""Files and releases in, events out."""
