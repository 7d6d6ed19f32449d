"""Show a result as one HTML page. `write_html.py` fills `page.html` with data, which `page.js` draws."""
