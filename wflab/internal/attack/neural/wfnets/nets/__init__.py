"""One module for each classifier. Each has a function from a Problem to a Classifier."""
