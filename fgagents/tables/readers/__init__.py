"""File readers: bytes to named columns of cells. `formats.py` chooses the reader."""
