"""The replay page: `page.py` writes the data, and the scripts in `static/` show it."""
