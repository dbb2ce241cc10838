"""Where locations, links and labels lie on the page."""
