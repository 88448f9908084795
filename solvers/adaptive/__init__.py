"""FLIP with particles of mixed size (Hong 2009, chapter III). Private."""
