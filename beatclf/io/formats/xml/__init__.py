"""Resting ECGs in XML: HL7 annotated ECG, GE MUSE and Philips Sierra."""
