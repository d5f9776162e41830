"""Colours from Okabe and Ito's set, which stay distinct under the common kinds of colour blindness."""

INK = "#222222"
GREY = "#8c8c8c"
BLUE = "#0072b2"
SKY = "#56b4e9"
GREEN = "#009e73"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
NIGHT = "#dcdde6"

CHAINS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
