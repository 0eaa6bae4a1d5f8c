"""mzML, msalign, env and TopPIC tables, each read once from front to back."""
