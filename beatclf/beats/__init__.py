"""Windows around beats, families of like beats and wave boundaries."""
