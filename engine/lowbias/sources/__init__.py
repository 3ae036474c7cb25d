"""The moments of samples, behind one interface that populations and symbols share."""
