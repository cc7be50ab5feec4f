"""Results as pages, with their charts in SVG."""
