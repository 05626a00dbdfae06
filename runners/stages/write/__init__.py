"""Write the result into OUT/_staging."""
