"""What `panel serve app` runs, once for each visitor."""

from pdplab_app.page import serve_page

serve_page()
