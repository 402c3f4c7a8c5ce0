"""How a `Chart` is described, and drawn as SVG or by matplotlib."""
