"""What a clearing firm runs: it receives the house's messages, and checks them."""
