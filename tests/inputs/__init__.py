"""Made-up inputs that tests in several folders share."""
