"""When things happened: clocks, streams of several rates, triggers and annotations."""
