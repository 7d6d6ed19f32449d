"""A result as one HTML page. `write.py` fills `page.html` with data, which `page.js` draws."""
