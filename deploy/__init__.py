"""What runs swapover: containers, monitoring and a local Kafka."""
