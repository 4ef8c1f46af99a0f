"""What every user of Kafka here needs: clients with the user's properties, and the reason when they cannot connect."""
