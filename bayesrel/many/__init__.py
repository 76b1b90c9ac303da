"""One model fitted to each of many parts, on several processes or machines."""
