"""The live dashboard: Mesa's SolaraViz around a model whose parameters move while it runs."""
