"""What `pdplab serve` runs, once for each visitor. Its name makes the route /app."""

from pdplab_app.page import serve_page

serve_page()
