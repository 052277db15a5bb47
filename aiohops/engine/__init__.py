"""The engine: one mediator between the citizens, who propose points, and the workers."""
