"""What several reports hold: the finding, the map, tables, the recipe, and the page itself."""
