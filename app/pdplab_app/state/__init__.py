"""One visitor, with no browser: the view, its link, and its runs."""
