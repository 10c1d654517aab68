"""One reader for each format, behind the interface in `reader.py`. `choosing.py` lists them."""
