"""FLIP and APIC. Private."""
