"""When things happened: clocks, streams of several rates, markers, triggers and annotations."""
