"""(settings, N, replica range) → records, on the CPU or a GPU. They know no store or cluster."""
