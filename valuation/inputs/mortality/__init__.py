"""From mortality tables and improvement scales to the basis's mortality."""
