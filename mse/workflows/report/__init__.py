"""Reports and figures. Each figure is described once, as a `Chart`, and drawn as SVG or by matplotlib."""
