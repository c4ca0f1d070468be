"""FpML to terms and back."""
