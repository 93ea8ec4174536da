"""The chain of stages that a recording goes through, and the segments that it is cut into."""
