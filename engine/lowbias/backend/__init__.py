"""What the app's pages use of the engine, beyond its public interface and its display."""
