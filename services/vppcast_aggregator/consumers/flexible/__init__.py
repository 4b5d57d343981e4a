"""The paper's kind of consumer: a quadratic utility, limits and perhaps an energy need."""
