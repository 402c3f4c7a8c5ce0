"""Reports and figures. Each figure is described once, as a `Chart`, and painted on the page or by matplotlib."""
