from refugenet.figures.drawing.style import offscreen as offscreen
