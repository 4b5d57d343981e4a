"""What the operator expects each subregion's renewables to give."""
