"""One folder for each kind of model. Generic code imports none of them."""
