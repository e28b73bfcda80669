"""Which switches to operate, and in which order. What a topology is worth is for the caller's judge to say."""
