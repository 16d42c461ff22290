"""One recipe for each example."""
