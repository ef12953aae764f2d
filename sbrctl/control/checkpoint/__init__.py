"""What a checkpoint stores, how it is taken and restored, and how older ones are upgraded."""
